// Says where a model has no data.
import { ROOM_DEGC } from '../core/circuit.js';
import { formatDuration, formatPercent, formatRate, formatTemperature } from '../core/format.js';
import type { ModelTable } from './model.js';
import type { Piece } from './pieces.js';
import { isPulse, rangeOf } from './points.js';

/** A stretch of SOC with no pulse in it gets a warning past this. */
const UNMEASURED = { end: 0.12, between: 0.26 };
const WEAK_C_RATE = 0.3;
const BRIEF_S = 60;

export const warnOfMissingData = (pieces: Piece[], tables: ModelTable[], capacity_Ah: number): string[] => [
  ...warnOfTemperatures(pieces),
  ...warnOfWeakPulses(pieces, capacity_Ah),
  ...warnOfBriefPulses(pieces),
  ...tables.flatMap(warnOfSoc),
];

function warnOfTemperatures(pieces: Piece[]): string[] {
  const names = pieces
    .filter((piece) => piece.temperature_degC === null)
    .map((piece) => piece.recording.name);
  if (!names.length || pieces.length === 1) return [];
  const taken = names.length === pieces.length ? 'one temperature' : formatTemperature(ROOM_DEGC);
  return [`No temperature is recorded in ${names.join(', ')}, so that data is taken to be at ${taken}.`];
}

function warnOfWeakPulses(pieces: Piece[], capacity_Ah: number): string[] {
  const pulses = pieces.flatMap((piece) => [...piece.steps].filter(isPulse));
  // Take the third strongest, so that the charge before the test does not count as a pulse.
  const currents_A = pulses.map(({ points }) => rangeOf(points.map((point) => Math.abs(point.current_A)))[1]);
  const c_rate = currents_A.sort((a, b) => b - a)[2]! / capacity_Ah;
  if (c_rate >= WEAK_C_RATE) return [];
  return [
    `The pulses reach only ${formatRate(c_rate)}. A cell's resistance falls as its current rises, so the model may overstate the drop under a heavy load. Add an HPPC test.`,
  ];
}

function warnOfBriefPulses(pieces: Piece[]): string[] {
  const [, longest_s] = rangeOf(
    pieces.flatMap((piece) => [...piece.steps].filter(isPulse).map((step) => step.duration_s)),
  );
  if (longest_s >= BRIEF_S) return [];
  return [
    `No step of current lasts over ${formatDuration(longest_s)}, so the model may understate the drop under a steady load. Add a test with longer steps.`,
  ];
}

function warnOfSoc({ soc, temperature_degC }: ModelTable): string[] {
  const edges = [0, ...soc, 1];
  const stretches = edges.slice(1).flatMap((to, k) => {
    const most = k === 0 || k === soc.length ? UNMEASURED.end : UNMEASURED.between;
    return to - edges[k]! > most ? `from ${formatPercent(edges[k]!)} to ${formatPercent(to)}` : [];
  });
  if (!stretches.length) return [];
  const where = temperature_degC === null ? 'There' : `At ${formatTemperature(temperature_degC)} there`;
  return [
    `${where} are no pulses ${stretches.join(' or ')} SOC. The resistances there come from the nearest levels.`,
  ];
}
