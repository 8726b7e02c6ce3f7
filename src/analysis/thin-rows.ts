import type { RunEvent } from '../core/run-event.js';
import type { Series } from '../core/sample.js';
import { SLOW_LEG_S } from './find-legs.js';
import { isAnalysed, standsAlone } from './run-log.js';

/** A leg keeps at least this many rows, if it has them. */
const ROWS_A_LEG = 25_000;
const ROWS_A_WRITTEN_LEG = 2000;
const ROWS_A_STEP = 20;

/** Which rows of a run a thinned series holds. */
export interface Selection {
  /** Of each, counted from 1 in the whole run. */
  rowNumbers: number[];
  /** Indices of rows kept as extremes. A fit must not see them, or its scatter would be too large. */
  forPlotOnly: Set<number>;
}

/** How close in time the kept rows of each analysed step are. Both its ends are kept anyway. */
function spacings_s(events: RunEvent[]): Map<number, number> {
  const spacing_s = new Map<number, number>();
  let leg: { step: number; time_s: number } | undefined;
  let began: { step: number; time_s: number } | undefined;
  for (const event of events) {
    if (event.type === 'step_end' && event.step === began?.step) {
      // The analysis finds a pulse or a leg that was written as a sentence by its rows.
      const duration_s = event.time_s - began.time_s;
      spacing_s.set(event.step, duration_s / (duration_s >= SLOW_LEG_S ? ROWS_A_WRITTEN_LEG : ROWS_A_STEP));
    }
    if (leg && 'step' in event && event.type !== 'gap') {
      spacing_s.set(leg.step, (event.time_s - leg.time_s) / (2 * ROWS_A_LEG));
      if (event.type === 'step_end' || event.step !== leg.step) leg = undefined;
    }
    if (event.type !== 'step_start' || spacing_s.has(event.step)) continue;
    // The curve is made from the holds and rests of an OCV test as well as from its legs.
    const isCurve = event.procedure === 'ocv_test' || event.role?.startsWith('ocv_');
    const isRest = event.step_type === 'REST' && event.cycle === undefined;
    if (!isCurve && !isRest && !isAnalysed(event) && !standsAlone(event)) continue;
    if (standsAlone(event)) began = event;
    if (isCurve && event.step_type !== 'PULSE') leg = event;
    const isPulse = event.step_type === 'PULSE' || /^hppc_.*_pulse$/.test(event.role ?? '');
    spacing_s.set(event.step, isPulse ? 0 : Infinity);
  }
  return spacing_s;
}

/**
 * Joins the pieces of a long run, keeping the rows that results are made from, and for the plot over time the
 * extremes of every `stretch` rows.
 */
export function thinRows(
  pieces: Iterable<Series>,
  events: RunEvent[],
  stretch: number,
): { series: Series; selection: Selection } {
  const spacing_s = spacings_s(events);
  const columns = new Map<string, number[]>();
  const selection: Selection = { rowNumbers: [], forPlotOnly: new Set() };
  let before = 0;
  for (const piece of pieces) {
    const needed = new Set(neededRows(piece, spacing_s));
    const rows = [...new Set([...needed, ...extremeRows(piece, stretch)])];
    rows.sort((a, b) => a - b);
    for (const [name, values] of Object.entries(piece) as [string, Float64Array][]) {
      const column = columns.get(name) ?? [];
      columns.set(name, column);
      for (const row of rows) column.push(values[row]!);
    }
    for (const row of rows) {
      if (!needed.has(row)) selection.forPlotOnly.add(selection.rowNumbers.length);
      selection.rowNumbers.push(before + row + 1);
    }
    before += piece.time_s.length;
  }
  const series = Object.fromEntries([...columns].map(([name, values]) => [name, Float64Array.from(values)]));
  return { series: series as unknown as Series, selection };
}

function* neededRows({ time_s, step }: Series, spacing_s: Map<number, number>): Generator<number> {
  let kept_s = -Infinity;
  for (let row = 0; step && row < step.length; row++) {
    const least_s = spacing_s.get(step[row]!);
    const atEdge = step[row] !== step[row - 1] || step[row] !== step[row + 1];
    const needed = least_s !== undefined && (atEdge || time_s[row]! - kept_s >= least_s);
    if (!needed && row > 0 && row < step.length - 1) continue;
    kept_s = time_s[row]!;
    yield row;
  }
}

function* extremeRows(piece: Series, stretch: number): Generator<number> {
  for (const values of [piece.voltage_V, piece.current_A, piece.ambient_degC, piece.surface_degC]) {
    for (let first = 0; values && first < values.length; first += stretch) {
      let [low, high] = [first, first];
      for (let row = first + 1; row < Math.min(first + stretch, values.length); row++) {
        if (values[row]! < values[low]! || Number.isNaN(values[low])) low = row;
        if (values[row]! > values[high]! || Number.isNaN(values[high])) high = row;
      }
      yield* [low, high];
    }
  }
}
