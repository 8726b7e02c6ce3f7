import type { ReadingErrors } from '../core/error-budget.js';
import { type Direction, worstError } from '../core/instrument.js';
import type { Channel } from './channel.js';

/** Taken for the power leads of an output that reads the voltage with no sense wires. */
const LEADS_OHM = 0.1;

/** The worst errors of a channel's readings: by the data sheets, or by what a calibration says is left. */
export function readingErrors(
  { spec, config, station, ammeter }: Channel,
  direction: Direction,
  current_A: number,
  voltage_V: number,
): ReadingErrors {
  const port = spec[direction]!;
  const calibrationOf = (name: string) => station.bench.instruments[name]?.calibration;
  const instrumentOf = (way: Direction) => config[way === 'charge' ? 'source' : 'sink']!.instrument;

  const current = port.spec.read_current(current_A);

  const { name, accuracy } = spec.voltmeter;
  const reader = (['discharge', 'charge'] as const).find((way) => spec[way]?.name === name);
  const left_V = calibrationOf(reader ? instrumentOf(reader) : name)?.voltage_uncertainty_V;
  // The drop in the leads is in one leg's readings, so half of it is in their mean.
  const unsensed = reader !== undefined && !spec[reader]!.spec.remote_sense;
  const leads_V = unsensed ? (current_A * (LEADS_OHM + (ammeter?.shunt_ohm ?? 0))) / 2 : 0;
  return {
    current_A: worstError({ ...current, offset: port.current_uncertainty_A ?? current.offset }, current_A),
    voltage_V: (left_V ?? worstError(accuracy, voltage_V)) + leads_V,
  };
}
