import { largest, quantile, spreadIndices } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import { chargeInto_Ah, type Span } from './rows.js';

/** A current that would need longer than this to move the cell's charge is an offset in the reading. */
const SLOWEST_RATE_H = 1000;
const SMOOTHED_ROWS = 15;
export const LONGEST_PULSE_S = 125;
/** A step that a single row stands for cannot be integrated if it is longer than this. */
const LONGEST_SINGLE_ROW_S = 300;

/** Consecutive rows whose current flows one way. The rows between two blocks are rest. */
export interface Block extends Span {
  direction: 1 | -1;
  /** Positive. */
  charge_Ah: number;
  energy_Wh: number;
  /** The net charge that earlier blocks put in. */
  before_Ah: number;
  /** Each of its steps is a single row, as in a table of step summaries, so its charge is not known. */
  unrecorded: boolean;
}

/** The blocks of current in a file. They are not cut at its step numbers: cyclers disagree on what a step is. */
export interface Activity {
  blocks: Block[];
  /** The current that steps are told apart by: as read, or smoothed where it is noisy. Charge is never counted from it. */
  steady_A: Float64Array;
  /** The standard deviation of the current reading. */
  noise_A: number;
  /** The charge of the largest block: about the cell's capacity, if the file fills or empties it. */
  largest_Ah: number;
}

export const after_Ah = (block: Block): number => block.before_Ah + block.direction * block.charge_Ah;

export function findActivity(series: Series): Activity {
  const { current_A } = series;
  const sampled = spreadIndices(1, current_A.length - 1, 5000);
  const scatter_A = scatterOf_A(current_A);
  const sizes_A = sampled.map((row) => Math.abs(current_A[row]!));
  const usual_A = quantile(sizes_A, 0.9);
  // A square wave or a drive cycle may change the current in every row too, but the voltage follows it.
  const noise_A = scatter_A > usual_A / 20 && voltageFollows(series, sampled) ? 0 : scatter_A;
  const noisy = noise_A > usual_A / 20;
  const steady_A = noisy ? smoothed(current_A, noise_A) : current_A;
  const oneWay_Ah = largestOneWay_Ah(series);
  const idle_A = Math.max(
    Math.min(oneWay_Ah / SLOWEST_RATE_H, largest(sizes_A) / 2),
    largest(sizes_A) / 10_000,
    Math.min((noisy ? 2 : 5) * noise_A, usual_A / 3),
  );
  const blocks = findBlocks(series, steady_A, idle_A);
  const largest_Ah = largest(blocks.map((block) => block.charge_Ah));
  for (const block of blocks) block.unrecorded = unrecorded_Ah(series, block) > largest_Ah / 50;
  return { blocks, steady_A, noise_A, largest_Ah };
}

/** From a low quantile of the changes, which steps in the current do not reach. For white noise it is 0.45 σ. */
export function scatterOf_A(current_A: Float64Array): number {
  const changes_A = spreadIndices(1, current_A.length - 1, 5000).map((row) =>
    Math.abs(current_A[row]! - current_A[row - 1]!),
  );
  return quantile(changes_A, 0.25) / 0.45;
}

/** Whether the voltage moves the way the current does, in most of these rows. */
function voltageFollows({ voltage_V, current_A }: Series, rows: number[]): boolean {
  const ways = rows.map(
    (row) => (voltage_V[row]! - voltage_V[row - 1]!) * (current_A[row]! - current_A[row - 1]!),
  );
  return ways.filter((way) => way > 0).length > 0.7 * rows.length;
}

/** A running median, which keeps the edges of steps. A reading far outside the noise is a pulse, and stays. */
function smoothed(current_A: Float64Array, noise_A: number): Float64Array {
  const window = new Float64Array(Math.min(SMOOTHED_ROWS, current_A.length));
  return current_A.map((read_A, row) => {
    const from = Math.max(0, Math.min(row - (window.length >> 1), current_A.length - window.length));
    for (let k = 0; k < window.length; k++) window[k] = current_A[from + k]!;
    const middle_A = window.sort()[window.length >> 1]!;
    return Math.abs(read_A - middle_A) > 6 * noise_A ? read_A : middle_A;
  });
}

function largestOneWay_Ah(series: Series): number {
  const { current_A } = series;
  let [most_Ah, charge_Ah] = [0, 0];
  for (let row = 1; row < current_A.length; row++) {
    charge_Ah =
      current_A[row]! * current_A[row - 1]! > 0 ? charge_Ah + Math.abs(chargeInto_Ah(series, row)) : 0;
    if (charge_Ah > most_Ah) most_Ah = charge_Ah;
  }
  return most_Ah;
}

/** How long current flowed before a step's first row, which many cyclers write a whole period late. */
export const leadInto_s = ({ time_s }: Series, first: number): number =>
  Math.min(time_s[first]! - time_s[first - 1]!, time_s[first + 1]! - time_s[first]!) || 0;

/** Whether the voltage leaps back though the current has not eased, as in a file of a test's discharges alone. */
function startsOver({ voltage_V, current_A }: Series, row: number, direction: number): boolean {
  const back_V = direction * (voltage_V[row - 1]! - voltage_V[row]!);
  return back_V > 0.4 && back_V > 0.1 * voltage_V[row]! && current_A[row]! / current_A[row - 1]! > 0.9;
}

/** Whether the file numbers a new cycle at this row, well inside a flow that began at `first`. Some do so a row early or late. */
function beginsCycle({ time_s, current_A, cycle }: Series, first: number, row: number): boolean {
  if (!cycle || !(cycle[row]! > cycle[row - 1]!)) return false;
  const isLong = (from: number, to: number): boolean =>
    to - from > 2 && time_s[to]! - time_s[from]! > LONGEST_PULSE_S;
  for (let last = row; current_A[last]! * current_A[first]! > 0; last++)
    if (isLong(row, last)) return isLong(first, row - 1);
  return false;
}

function findBlocks(series: Series, steady_A: Float64Array, idle_A: number): Block[] {
  const { voltage_V, current_A, counted_Ah } = series;
  const blocks: Block[] = [];
  for (let first = 0; first < current_A.length; first++) {
    if (!(Math.abs(steady_A[first]!) > idle_A)) continue;
    const direction = steady_A[first]! > 0 ? 1 : -1;
    const orCounted = (row: number, integrated_Ah: number): number =>
      counted_Ah && counted_Ah[row]! >= 0 ? direction * counted_Ah[row]! : integrated_Ah;
    let charge_Ah = orCounted(first, (current_A[first]! * leadInto_s(series, first)) / 3600);
    let energy_Wh = charge_Ah * voltage_V[first]!;
    let last = first;
    while (last + 1 < current_A.length && steady_A[last + 1]! * direction > idle_A) {
      if (startsOver(series, last + 1, direction) || beginsCycle(series, first, last + 1)) break;
      last++;
      const passed_Ah = orCounted(last, chargeInto_Ah(series, last));
      charge_Ah += passed_Ah;
      energy_Wh += (passed_Ah * (voltage_V[last]! + voltage_V[last - 1]!)) / 2;
    }
    const before_Ah = blocks.length ? after_Ah(blocks.at(-1)!) : 0;
    blocks.push({
      first,
      last,
      direction,
      charge_Ah: direction * charge_Ah,
      energy_Wh: direction * energy_Wh,
      before_Ah,
      unrecorded: false,
    });
    first = last;
  }
  return blocks;
}

/** The charge that may have passed in long waits for a block's rows, if no two of them are of one step. */
function unrecorded_Ah({ time_s, current_A, step }: Series, { first, last }: Span): number {
  let charge_Ah = 0;
  for (let row = Math.max(first, 1); row <= last; row++) {
    const wait_s = time_s[row]! - time_s[row - 1]!;
    const isOneStep = step
      ? step[row] === step[row - 1]
      : Math.abs(Math.log2(current_A[row]! / current_A[row - 1]!)) < 1;
    if (row > first && isOneStep) return 0;
    if (wait_s > LONGEST_SINGLE_ROW_S) charge_Ah += (Math.abs(current_A[row]!) * wait_s) / 3600;
  }
  return charge_Ah;
}

/** The rest before the block at `index`, or after the last block. Undefined if there is none. */
export function restBefore(series: Series, blocks: Block[], index: number): Span | undefined {
  const first = (blocks[index - 1]?.last ?? -1) + 1;
  const last = (blocks[index]?.first ?? series.time_s.length) - 1;
  return last >= first ? { first, last } : undefined;
}
