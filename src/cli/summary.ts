import { describeColumns } from '../analysis/findings.js';
import { describeTracking, figuresText, labelOf, perGramText } from '../analysis/cell-figures.js';
import { describeConditions } from '../analysis/compare.js';
import { ocvAt_V } from '../analysis/curve.js';
import { isDoubtfulLeg, markOf } from '../analysis/doubts.js';
import { describeCoverage } from '../analysis/equilibrium.js';
import { gittCurve } from '../analysis/gitt.js';
import type {
  Curve,
  CycleResult,
  GittResult,
  HppcPoint,
  HppcPulse,
  HppcResult,
  Leg,
  OcvResult,
  ResistanceResult,
  Result,
  StepResult,
} from '../analysis/result.js';
import { describeRows } from '../analysis/rows.js';
import { describeUncertainty } from '../analysis/uncertainty.js';
import { counted, formatDuration, formatQuantity, formatTemperature } from '../core/format.js';
import { groupBy } from '../core/numbers.js';
import { joinSections, listed, MOST_LISTED, MOST_WARNINGS, ohms } from './summary-parts.js';
import { plotCurve } from './terminal-plot.js';

const MOST_HPPC = { tests: 3, points: 12 };
const MOST_STEPS = 20;

const plusMinus = (sigma_ohm: number | null) => (sigma_ohm ? ` ± ${ohms(sigma_ohm, 2)}` : '');
const at = (temperature_degC: number | null) =>
  temperature_degC === null ? '' : ` at ${formatTemperature(temperature_degC)}`;
const field = (name: string, text: string) => `  ${name.padEnd(11)}${text}`;

/** A result for the terminal. `plot` adds a small picture of the first OCV curve. */
export function summarize(result: Result, { plot }: { plot: boolean }): string {
  const { ocv_tests, resistance_tests, cycles } = result;
  return joinSections([
    [
      `${result.name}${simulatedNote([result])}: ${result.found.replaceAll(/\. (?=[A-Z])/g, '.\n')}`,
      ...(figuresText(result) ? [figuresText(result)] : []),
      ...(result.columns ? [`Read ${describeColumns(result.columns)}.`] : []),
    ],
    ...ocv_tests
      .slice(0, MOST_LISTED)
      .map((test, k) => [
        `OCV test${ocv_tests.length > 1 ? ` ${k + 1}` : ''}: ${describeConditions(test)}${labelOf(test)}${markOf(test)}`,
        ...ocvLines(test),
        ...(plot && k === 0 ? ['', ...plotCurve(test.curve)] : []),
      ]),
    ocv_tests.length > MOST_LISTED
      ? [`… and ${counted(ocv_tests.length - MOST_LISTED, 'more OCV test')}`]
      : [],
    listed('Resistance', resistance_tests, pulseLine),
    listed('GITT', result.gitt_tests, gittLine),
    ...result.hppc_tests.slice(0, MOST_HPPC.tests).map(hppcLines),
    listed('Cycles', cycles, cycleLine),
    listed('Steps', result.steps, stepLine, MOST_STEPS),
    listed('Warnings', result.warnings, String, MOST_WARNINGS),
  ]);
}

/** A line for each cell of a group, then the warnings, each once. */
export function summarizeCells(cells: (Result & { status: string })[]): string {
  const width = Math.max(...cells.map(({ name }) => name.length));
  const lines = cells.map(({ name, status, ocv_tests, found }) => {
    const [test] = ocv_tests;
    const r0 = test?.hysteresis ? `, R0 ${ohms(test.hysteresis.r0_ohm)}` : '';
    const more = ocv_tests.length > 1 ? `, and ${counted(ocv_tests.length - 1, 'more OCV test')}` : '';
    const answer = test
      ? `${formatQuantity(test.discharge_capacity_Ah, 'Ah')}${markOf(test)}${r0} (${describeConditions(test)})${more}`
      : found;
    return `  ${name.padEnd(width)}  ${status.padEnd(11)}  ${answer}`;
  });
  const warnings = groupBy(
    cells.flatMap(({ name, warnings }) => warnings.map((text) => ({ name, text }))),
    ({ text }) => text,
  ).map(
    (same) =>
      `${same.length === cells.length ? 'All' : same.map(({ name }) => name).join(', ')}: ${same[0]!.text}`,
  );
  return joinSections([
    [`${counted(cells.length, 'cell')}${simulatedNote(cells)}`, ...lines],
    listed('Warnings', warnings, String, MOST_WARNINGS),
  ]);
}

function ocvLines(test: OcvResult): string[] {
  const { equilibrium, hysteresis, hysteresis_resistance_ohm } = test;
  const uncertainty = describeUncertainty(test);
  const fit = test.fits['combined+3'];
  return [
    field(
      'Discharge',
      legLine(test.discharge_capacity_Ah, test.discharge) + perGramText(test.discharge_capacity_mAh_per_g),
    ),
    field(
      'Charge',
      legLine(test.charge_capacity_Ah, test.charge) + perGramText(test.charge_capacity_mAh_per_g),
    ),
    field('OCV', someVoltages(test.table)),
    ...(equilibrium?.method === 'holds'
      ? [field('True SOC', `${formatQuantity(equilibrium.capacity_Ah, 'Ah')}; ${someVoltages(equilibrium)}`)]
      : []),
    field('Coverage', describeCoverage(test)),
    ...(uncertainty ? [field('Error', `up to ${uncertainty}, from the instruments`)] : []),
    field(
      'Combined+3',
      `${formatQuantity(fit.curve_rmse_V, 'V', 2)} RMS from the OCV curve, R0h ${ohms(fit.r0h_ohm)}`,
    ),
    ...(hysteresis
      ? [
          field(
            'Hysteresis',
            `Rh ${ohms(hysteresis_resistance_ohm!, 3)}, including polarisation slower than the ${formatDuration(hysteresis.pulse_s)} pulse`,
          ),
        ]
      : []),
    `  ${test.recommendation.text}`,
  ];
}

function legLine(capacity_Ah: number, leg: Leg): string {
  const uncertainty = leg.capacity_uncertainty_Ah
    ? ` ± ${formatQuantity(leg.capacity_uncertainty_Ah, 'Ah', 2)}`
    : '';
  const doubt = markOf({ doubtful: isDoubtfulLeg(capacity_Ah, leg) });
  return `${formatQuantity(capacity_Ah, 'Ah')}${uncertainty}${doubt} at ${formatQuantity(Math.abs(leg.current_A), 'A', 4)}, ${describeRows(leg)}`;
}

function pulseLine(pulse: ResistanceResult): string {
  const from =
    pulse.from_current_A === undefined ? '' : `${formatQuantity(pulse.from_current_A, 'A', 3)}, then `;
  return `${from ? 'DC resistance' : 'R0'} ${ohms(pulse.r0_ohm)}${plusMinus(pulse.r0_sigma_ohm)}${at(pulse.temperature_degC)}, ${pulse.emf_V.toFixed(4)} V (${from}${formatQuantity(pulse.current_A, 'A', 3)} for ${formatDuration(pulse.pulse_s)})${labelOf(pulse)}${markOf(pulse)}`;
}

function gittLine(test: GittResult): string {
  const curve = gittCurve(test);
  const voltages = curve ? `: ${someVoltages(curve)}` : '';
  return `${counted(test.points.length, 'rest')} over ${formatQuantity(test.capacity_Ah, 'Ah')}${at(test.temperature_degC)}${labelOf(test)}${markOf(test)}${voltages}`;
}

const someVoltages = (curve: Curve): string =>
  [10, 50, 90].map((soc) => `${ocvAt_V(curve, soc / 100).toFixed(4)} V at ${soc} %`).join(', ');

function hppcLines({ points, temperature_degC, doubtful, cut_short, label }: HppcResult): string[] {
  const pulse = (each: HppcPulse | null) =>
    each
      ? `${ohms(each.r_end_ohm)} at ${formatQuantity(Math.abs(each.current_A), 'A', 3)}, ${formatDuration(each.pulse_s)}${each.ended_early ? ' (cut short)' : ''}${each.power_W ? `, ${formatQuantity(each.power_W, 'W', 3)}` : ''}`
      : '-';
  const hasPower = points.some(({ discharge }) => discharge?.power_W);
  const title = `HPPC${at(temperature_degC)}${labelOf({ label })}${markOf({ doubtful, cut_short })}: SOC, OCV, and ${hasPower ? 'resistance and pulse power' : 'resistance'} at the end of the discharge and charge pulses`;
  const line = ({ soc, ocv_V, discharge, charge }: HppcPoint) =>
    `${(soc * 100).toFixed(0).padStart(3)} %  ${ocv_V.toFixed(4)} V  ${pulse(discharge).padEnd(hasPower ? 38 : 30)}  ${pulse(charge)}`;
  return listed(title, points, line, MOST_HPPC.points);
}

function cycleLine(cycle: CycleResult): string {
  const efficiency =
    cycle.coulombic_efficiency === null
      ? ''
      : `, coulombic efficiency ${(cycle.coulombic_efficiency * 100).toFixed(2)} %`;
  return `${cycle.cycle}${labelOf(cycle)}: ${formatQuantity(cycle.charge_capacity_Ah, 'Ah')} in, ${formatQuantity(cycle.discharge_capacity_Ah, 'Ah')}${perGramText(cycle.discharge_capacity_mAh_per_g)} and ${formatQuantity(cycle.discharge_energy_Wh, 'Wh')} out${efficiency}${markOf(cycle)}`;
}

function stepLine(step: StepResult): string {
  const { charge_Ah, energy_Wh, tracking } = step;
  const passed = `${formatQuantity(Math.abs(charge_Ah), 'Ah')}${perGramText(step.charge_mAh_per_g)} and ${formatQuantity(Math.abs(energy_Wh), 'Wh')} ${charge_Ah < 0 ? 'out' : 'in'}`;
  const outcome = step.ended_by === 'settled' ? `settled to ${step.end_voltage_V.toFixed(5)} V` : passed;
  return `${step.description}${labelOf(step)}: ${outcome}${at(step.temperature_degC)}${markOf(step)}${tracking ? `. ${describeTracking(tracking)}` : ''}`;
}

function simulatedNote(results: Pick<Result, 'simulated' | 'dry_run_kind'>[]): string {
  if (results.some(({ dry_run_kind }) => dry_run_kind === 'fast')) return ' (simulated, fast dry run)';
  return results.some(({ simulated }) => simulated) ? ' (simulated)' : '';
}
