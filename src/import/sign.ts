import { Refusal } from '../core/errors.js';
import type { ImportedFile, SignConvention } from '../core/imported.js';
import { quoted } from './cells.js';
import { counterNames } from './counters.js';
import { directionAt, eachRun, type Rows } from './rows.js';
import { rescale, usualSize, type Table } from './table.js';

/** How far the voltage must move to show the sign, and to overrule the mode column or the cycler's convention. */
const [CLEAR_RESPONSE_V, STRONG_RESPONSE_V] = [0.002, 0.05];

/** Below this, a current may be an offset in the reading of a rest. */
const largestOffset_A = (current: Float64Array): number => 0.005 * usualSize(current, 0.99);

/** Sets an offset to zero, in place, in the rows that the mode column calls a rest. */
export function clearRestOffsets({ current, direction }: Rows): void {
  const rest_A = largestOffset_A(current);
  for (let row = 0; row < current.length; row++)
    if (direction?.[row] === 0 && Math.abs(current[row]!) < rest_A) current[row] = 0;
}

/** Makes charge positive, in place, and returns the convention that the file had. */
export function makeChargePositive(rows: Rows, table: Table): ImportedFile['sign'] {
  const { current, direction } = rows;
  const { layout, options } = table;
  const heading = quoted(layout.current.text);
  const rest_A = largestOffset_A(current);

  const labels = layout.others.mode ? quoted(layout.others.mode.text) : counterNames(table);
  const byMode = direction && signsByMode(current, direction);
  const isUnsigned =
    byMode && byMode.discharge > 0 && (byMode.charge > 0 || (!byMode.charge && !options.sign));
  if (direction && isUnsigned) {
    for (let index = 0; index < current.length; index++) {
      if (direction[index] === -1) current[index] = 0 - Math.abs(current[index]!);
    }
    // Check against the voltage: rows with an unknown mode have stayed positive, as if they charged.
    if (voltageResponse(rows, rest_A, STRONG_RESPONSE_V) !== 'discharge-positive') return 'by-mode';
    throw new Refusal(
      `${table.name}: the voltage falls where ${labels} says charge, or rises where it says discharge. Check that column, or give the current a sign.`,
    );
  }

  let sign = options.sign;
  const lead = byMode && byMode.charge - byMode.discharge;
  const labelled = lead ? (lead > 0 ? 'charge-positive' : 'discharge-positive') : undefined;
  const isOneWay = !current.some((now_A) => now_A > rest_A) || !current.some((now_A) => now_A < -rest_A);
  // In one direction alone the voltage can mislead, as when lithium is plated. BioLogic's ox/red is the sign itself.
  const hasOwnSign = layout.headings.includes('ox/red');
  const stated = isOneWay ? (hasOwnSign ? layout.format.sign : labelled) : undefined;
  if (!sign && !hasOwnSign && isOneWay && movesBothWays(rows, rest_A)) {
    throw new Refusal(
      `${table.name}: ${heading} keeps one sign while the voltage both rises and falls, and no column tells charge from discharge. ` +
        'Export the step type or mode too. If the sign is right as it stands, give --sign charge-positive|discharge-positive.',
    );
  }
  const shown = voltageResponse(
    rows,
    rest_A,
    (labelled ?? layout.format.sign) ? STRONG_RESPONSE_V : CLEAR_RESPONSE_V,
  );
  const told = sign ?? stated;
  if (told && shown && shown !== told)
    table.warn(
      `${sign ? `--sign ${sign}` : "the file's own direction"} was followed, but the voltage behaves as if ${heading} were ${shown}.`,
    );
  if (!sign) {
    sign = stated ?? shown ?? labelled ?? layout.format.sign;
    if (!sign && rest_A > 0) {
      throw new Refusal(
        `${table.name}: the voltage does not show whether a positive ${heading} charges or discharges. Give --sign charge-positive|discharge-positive.`,
      );
    }
    if (sign === 'discharge-positive') {
      table.warn(
        `${heading} is positive on discharge, so its sign was turned round. If that is wrong, give --sign charge-positive.`,
      );
    }
  }
  if (sign === 'discharge-positive') rescale(current, -1);
  return sign ?? 'charge-positive';
}

/** The sign that the current mostly has in rows labelled charge, and in those labelled discharge. */
function signsByMode(current: Float64Array, direction: Int8Array): { charge: number; discharge: number } {
  let charge = 0;
  let discharge = 0;
  for (let index = 0; index < current.length; index++) {
    if (direction[index] === 1) charge += current[index]!;
    else if (direction[index] === -1) discharge += current[index]!;
  }
  return { charge: Math.sign(charge), discharge: Math.sign(discharge) };
}

/**
 * Charging lifts the voltage, at once and over time. Each stretch of one sign votes with the change that it made: the
 * median of three rows, so that no single row decides.
 */
function voltageResponse(
  { voltage, current }: Rows,
  rest_A: number,
  least_V: number,
): SignConvention | undefined {
  let along_V = 0;
  let total_V = 0;
  eachRun(
    current.length,
    (row) => directionAt(current, row, rest_A) === directionAt(current, row - 1, rest_A),
    (first, last) => {
      const from = Math.max(first - 1, 0);
      const later_V = [0.25, 0.5, 1].map((share) => voltage[from + Math.ceil(share * (last - from))]!);
      const change_V =
        directionAt(current, first, rest_A) * (later_V.sort((a, b) => a - b)[1]! - voltage[from]!);
      along_V += change_V;
      total_V += Math.abs(change_V);
    },
  );
  if (total_V < least_V || Math.abs(along_V) < total_V / 2) return undefined;
  return along_V > 0 ? 'charge-positive' : 'discharge-positive';
}

/** True where, while the current is steady, the voltage travels far both up and down. */
function movesBothWays({ voltage, current }: Rows, rest_A: number): boolean {
  let [steady_A, low_V, high_V, rise_V, fall_V] = [0, 0, 0, 0, 0];
  let [lowest_V, highest_V] = [Infinity, -Infinity];
  for (let index = 0; index < current.length; index++) {
    const now_A = current[index]!;
    const now_V = voltage[index]!;
    if (Math.abs(now_A) <= rest_A) {
      steady_A = 0;
      continue;
    }
    // A file of a test's discharges alone leaps from the end of one to the start of the next.
    const leaps = Math.abs(now_V - voltage[index - 1]!) > Math.max(0.4, 0.1 * now_V);
    if (leaps || Math.abs(now_A - steady_A) > 0.1 * Math.abs(now_A)) {
      steady_A = now_A;
      low_V = high_V = now_V;
    }
    low_V = Math.min(low_V, now_V);
    high_V = Math.max(high_V, now_V);
    rise_V = Math.max(rise_V, now_V - low_V);
    fall_V = Math.max(fall_V, high_V - now_V);
    lowest_V = Math.min(lowest_V, now_V);
    highest_V = Math.max(highest_V, now_V);
  }
  return Math.min(rise_V, fall_V) > Math.max(0.1, 0.3 * (highest_V - lowest_V));
}
