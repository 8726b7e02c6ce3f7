import { formatDuration, formatMass, formatQuantity } from '../core/format.js';
import { lastAtOrBelow, significant } from '../core/numbers.js';
import type { Tracking } from '../core/step.js';
import type { Test } from '../core/test-plan.js';
import type { Findings } from './findings.js';
import type { Labelled, Result, Rows } from './result.js';
import type { Part } from './run-steps.js';

// What a run's test file adds to its results: labels, the cell's notes, and capacities per gram.

/** Gives each result the label of the step that it ends in. Cycles have theirs already. */
export function addLabels(findings: Findings, parts: Part[]): void {
  if (!parts.some(({ start }) => start.label !== undefined)) return;
  const starts_s = parts.map(({ start }) => start.time_s);
  const label = (result: Labelled, { start_s, end_s }: Rows): void => {
    // The next step starts at the very time of a last row, so look a little before it.
    const { start } = parts[lastAtOrBelow(starts_s, end_s - Math.max(1e-5, (end_s - start_s) / 1000))]!;
    if (start.label !== undefined) result.label = start.label;
  };
  const { ocv_tests, resistance_tests, gitt_tests, hppc_tests, steps } = findings;
  for (const test of ocv_tests) label(test, test.discharge);
  for (const result of [...resistance_tests, ...gitt_tests, ...hppc_tests, ...steps]) label(result, result);
}

export function addPerGram({ ocv_tests, cycles, steps }: Findings, mass_g: number): void {
  const perGram = (charge_Ah: number): number => (1000 * charge_Ah) / mass_g;
  for (const result of [...ocv_tests, ...cycles]) {
    result.charge_capacity_mAh_per_g = perGram(result.charge_capacity_Ah);
    result.discharge_capacity_mAh_per_g = perGram(result.discharge_capacity_Ah);
  }
  for (const step of steps) step.charge_mAh_per_g = perGram(step.charge_Ah);
}

export type CellFigures = Pick<Result, 'rated_capacity_Ah' | 'active_mass_g' | 'metadata'>;

export function figuresOf({ cell, metadata }: Test): CellFigures {
  const { capacity_Ah: rated_capacity_Ah, active_mass_g } = cell;
  return { rated_capacity_Ah, ...(active_mass_g && { active_mass_g }), ...(metadata && { metadata }) };
}

/** For text that names a result. */
export const labelOf = ({ label }: Labelled): string => (label === undefined ? '' : ` [${label}]`);

/** For text that follows a capacity. */
export const perGramText = (capacity_mAh_per_g: number | undefined): string =>
  capacity_mAh_per_g === undefined ? '' : ` (${significant(Math.abs(capacity_mAh_per_g), 4)} mAh/g)`;

/** The cell's mass and notes on one line, or nothing. */
export function figuresText({ active_mass_g, metadata = {} }: CellFigures): string {
  const notes = Object.entries(metadata).map(([key, text]) =>
    `${key}: ${text}`.replace(/[\s\p{Cc}]+/gu, ' '),
  );
  return [...(active_mass_g ? [`Active mass ${formatMass(active_mass_g)}`] : []), ...notes].join('; ');
}

export function describeTracking({ unit, rms_error, mean_error, rms_asked, limited_s }: Tracking): string {
  const [rms, mean, asked] = [rms_error, mean_error, rms_asked].map((value) =>
    formatQuantity(Math.abs(value) < 1e-6 * rms_asked ? 0 : value, unit, 3),
  );
  const limited = limited_s > 0 ? ` The cell's window held it back for ${formatDuration(limited_s)}.` : '';
  return `Followed within ${rms} RMS (${mean} on average), of ${asked} RMS.${limited}`;
}
