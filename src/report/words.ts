import type { Equilibrium, ModelName, OcvResult, Rows } from '../analysis/result.js';
import { formatDuration, formatRate, formatTemperature } from '../core/format.js';
import type { RunStatus } from '../core/run-record.js';
import type { Html } from './html.js';
import { grouped, measured, notice } from './parts.js';

export const MODEL_NAMES: Record<ModelName, string> = {
  'combined+3': 'Combined+3',
  combined: 'Combined',
  polynomial: 'Polynomial',
  nernst: 'Nernst',
  shepherd: 'Shepherd',
  linear: 'Linear',
};

export const STATUS_NAMES: Record<RunStatus, string> = {
  running: 'Running',
  finished: 'Finished',
  failed: 'Failed',
  stopped: 'Stopped',
  interrupted: 'Interrupted',
};

export function simulatedNotice(
  text = 'These numbers come from a model of a cell, not from a real one.',
): Html {
  return notice('info', 'Simulated.', text);
}

export function unconfirmedNotice(outputs: readonly string[]): Html {
  return notice(
    'bad',
    'An output may still be on.',
    `Not confirmed off: ${outputs.join(', ')}. Check the bench now.`,
  );
}

export function temperatureText(temperature_degC: number | null | undefined): string | undefined {
  return typeof temperature_degC === 'number'
    ? formatTemperature(temperature_degC).replace('-', '−')
    : undefined;
}

/** `C/64 at 25 °C` */
export function conditionsOf({ c_rate, temperature_degC }: OcvResult): string {
  return [formatRate(c_rate), temperatureText(temperature_degC)].filter(Boolean).join(' at ');
}

/** Only holds measure it. A rest gives a lower bound. */
export function trueCapacityText(
  equilibrium: Pick<Equilibrium, 'method' | 'capacity_Ah'> | null,
): string | undefined {
  return equilibrium?.method === 'holds' ? measured(equilibrium.capacity_Ah, 'Ah') : undefined;
}

export function rowsText({ first_row, last_row, start_s, end_s }: Rows): string {
  const rows = `rows ${grouped(first_row)} to ${grouped(last_row)}`;
  return `${formatDuration(end_s - start_s)}, ${rows}`;
}
