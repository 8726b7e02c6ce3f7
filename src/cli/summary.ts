import { describeColumns } from '../analysis/findings.js';
import { describeTracking, figuresText, labelOf, perGramText } from '../analysis/cell-figures.js';
import { describeConditions } from '../analysis/compare.js';
import type { ComparedCell, ComparedTest, Comparison, Deviation } from '../analysis/comparison.js';
import { ocvAt_V } from '../analysis/curve.js';
import { isDoubtfulLeg, markOf } from '../analysis/doubts.js';
import { describeCoverage, describeCovered } from '../analysis/equilibrium.js';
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
import { groupBy, significant } from '../core/numbers.js';

const PLOT = { columns: 56, lines: 9 };
/** The bit of each dot of a Braille character, by column and then from the top. */
const DOTS = [
  [0x01, 0x02, 0x04, 0x40],
  [0x08, 0x10, 0x20, 0x80],
];
const MOST_LISTED = 8;
const MOST_HPPC = { tests: 3, points: 12 };
const MOST_STEPS = 20;
const MOST_WARNINGS = 12;

const ohms = (value_ohm: number, digits = 4) => formatQuantity(value_ohm, 'Ohm', digits);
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

const joinSections = (sections: string[][]): string =>
  sections.flatMap((lines) => (lines.length ? lines.join('\n') : [])).join('\n\n');

/** A long list keeps its start and its last item. */
function listed<T>(title: string, items: T[], line: (item: T) => string, most = MOST_LISTED): string[] {
  const lines =
    items.length <= most
      ? items.map(line)
      : [...items.slice(0, most - 2).map(line), `… ${items.length - most + 1} more`, line(items.at(-1)!)];
  return lines.length ? [title, ...lines.map((text) => `  ${text}`)] : [];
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

function plotCurve(curve: Curve): string[] {
  const [low_V, high_V] = [curve.ocv_V[0]!, curve.ocv_V.at(-1)!];
  const [width, height] = [PLOT.columns * 2, PLOT.lines * 4];
  const depthAt = (x: number) =>
    Math.round(((high_V - ocvAt_V(curve, x / width)) / (high_V - low_V)) * (height - 1));
  const cells = Array.from({ length: PLOT.lines }, () => new Array<number>(PLOT.columns).fill(0x2800));
  for (let x = 0; x < width; x++) {
    for (let y = depthAt(x + 1); y <= depthAt(x); y++) cells[y >> 2]![x >> 1]! |= DOTS[x & 1]![y & 3]!;
  }
  const margin = ' '.repeat(10);
  return [
    ...cells.map((line, k) => {
      const voltage_V = high_V - ((high_V - low_V) * k) / (PLOT.lines - 1);
      return `${k % 4 ? `${margin}│` : `${voltage_V.toFixed(2).padStart(7)} V ┤`}${String.fromCharCode(...line)}`;
    }),
    `${margin}└${'─'.repeat(PLOT.columns)}`,
    `${margin} 0 %${'SOC'.padStart(PLOT.columns / 2 - 2)}${'100 %'.padStart(PLOT.columns / 2 - 1)}`,
  ];
}

function comparedLine(test: ComparedTest): string {
  const { label, discharge_capacity_Ah, r0_ohm, equilibrium } = test;
  const facts = [
    `${formatQuantity(discharge_capacity_Ah, 'Ah')}${perGramText(test.discharge_capacity_mAh_per_g)}${markOf(test)}`,
    equilibrium?.method === 'holds' && `true capacity ${formatQuantity(equilibrium.capacity_Ah, 'Ah')}`,
    equilibrium && `legs cover ${describeCovered(equilibrium)}`,
    r0_ohm !== null && `R0 ${ohms(r0_ohm)}`,
  ];
  return `${label}: ${facts.filter(Boolean).join(', ')}`;
}

function comparedCellLine(cell: ComparedCell): string {
  const ends = [...new Set([cell.cycles[0], cell.cycles.at(-1)])].flatMap((cycle) =>
    cycle
      ? `${formatQuantity(cycle.discharge_capacity_Ah, 'Ah')}${perGramText(cycle.discharge_capacity_mAh_per_g)} in cycle ${cycle.cycle}${markOf(cycle)}`
      : [],
  );
  return `${cell.name}: ${[ends.join(', '), figuresText(cell)].filter(Boolean).join('. ')}`;
}

/** A comparison for the terminal. */
export function summarizeComparison({
  cells,
  tests,
  cell_spread,
  rate_error,
  temperature,
  warnings,
  simulated,
  axis,
}: Comparison): string {
  const size = ({ rms_mV, max_mV, rms_soc_percent, max_soc_percent }: Deviation) =>
    `${significant(rms_mV, 2)} mV RMS, ${significant(max_mV, 2)} mV at most; in SOC ${significant(rms_soc_percent, 2)} % RMS, ${significant(max_soc_percent, 2)} % at most`;
  const against = (each: Comparison['rate_error'][number]) =>
    `${tests[each.test]!.label} against ${tests[each.reference]!.label}: ${size(each)}`;
  const most = 20;
  return joinSections([
    listed(
      'Cells',
      cells.filter((cell) => tests.length === 0 || figuresText(cell)),
      comparedCellLine,
      most,
    ),
    listed(
      `${counted(tests.length, 'OCV test')}${simulated ? ' (simulated)' : ''}, over ${axis} SOC`,
      tests,
      comparedLine,
      most,
    ),
    listed(
      'Cell to cell, one standard deviation',
      cell_spread,
      (each) =>
        `${each.label}, ${counted(each.tests.length, 'cell')}: ${formatQuantity(each.capacity_sigma_Ah, 'Ah', 2)}; ${size(each.sigma)}`,
      most,
    ),
    listed('Rate', rate_error, against, most),
    listed(
      'Temperature',
      temperature.flatMap((each) => each.differences),
      against,
      most,
    ),
    listed('Warnings', warnings, String, MOST_WARNINGS),
  ]);
}

function simulatedNote(results: Pick<Result, 'simulated' | 'dry_run_kind'>[]): string {
  if (results.some(({ dry_run_kind }) => dry_run_kind === 'fast')) return ' (simulated, fast dry run)';
  return results.some(({ simulated }) => simulated) ? ' (simulated)' : '';
}
