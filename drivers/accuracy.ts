import type { Accuracy } from '../src/core/instrument.js';

/** A figure as data sheets print it, `percent` % + `offset`, in volts or amps. */
export function accuracy(figure: { percent: number; offset: number; resolution: number }): Accuracy {
  return { fraction: figure.percent / 100, offset: figure.offset, resolution: figure.resolution };
}

/** The model of that name, or else the first. */
export function modelNamed<Model extends { name: string }>(models: readonly Model[], name: string): Model {
  return models.find((model) => model.name === name) ?? models[0]!;
}

/** Keeps 4.2 / 0.01 = 419.99999999999994 from being rounded down a whole step. */
const SLACK = 1e-6;

export function roundTo(resolution: number, value: number, way: 'down' | 'nearest' | 'up'): number {
  if (resolution === 0) return value;
  const steps = value / resolution;
  const whole =
    way === 'down' ? Math.floor(steps + SLACK) : way === 'up' ? Math.ceil(steps - SLACK) : Math.round(steps);
  return Number((whole * resolution).toPrecision(15));
}
