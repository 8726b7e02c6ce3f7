import { warnOfEnding } from '../analysis/analyze-run.js';
import { labelOf, perGramText } from '../analysis/cell-figures.js';
import { mainCycles } from '../analysis/cycles.js';
import { isDoubtfulLeg, markOf } from '../analysis/doubts.js';
import { describeCoverage, describeCovered } from '../analysis/equilibrium.js';
import type {
  Equilibrium,
  HppcResult,
  Leg,
  OcvResult,
  ResistanceResult,
  Result,
  StepResult,
} from '../analysis/result.js';
import { describeUncertainty } from '../analysis/uncertainty.js';
import { formatDuration, formatQuantity, formatRate } from '../core/format.js';
import { leastBy } from '../core/numbers.js';
import type { RunRecord } from '../core/run-record.js';
import { html, type Content } from './html.js';
import { coloursFor, figure, OCV, overSoc, SOC, spread, withBand } from './lines.js';
import { counted, fixed, measured, notice, plot, table, tiles, warningList, type Tile } from './parts.js';
import { conditionsOf, MODEL_NAMES, temperatureText, trueCapacityText } from './words.js';

/** Capacity, resistance, the curve and the warnings: what a reader came for. */
export function answer(result: Result, record?: RunRecord): Content {
  // Both the report and the dashboard already say at the top how a run stands.
  const saidAbove = record ? warnOfEnding(record) : [];
  const tests = result.ocv_tests;
  return [
    headline(result),
    tests.length === 1 && oneCurve(tests[0]!),
    tests.length > 1 && severalCurves(tests),
    warningList(result.warnings.filter((warning) => !saidAbove.includes(warning))),
  ];
}

/** The main figures, with no plot. */
function headline(result: Result): Content {
  const [test, ...others] = result.ocv_tests;
  if (test) return others.length > 0 ? ocvTable(result) : ocvTiles(test, pulseOf(test, result));
  const items = otherTiles(result);
  return [items.length > 0 && tiles(items), html`<p class="found">${result.found}</p>`];
}

/** The pulse that the test's hysteresis rests on. */
function pulseOf({ hysteresis }: OcvResult, result: Result): ResistanceResult | undefined {
  return result.resistance_tests.find(({ r0_ohm }) => r0_ohm === hysteresis?.r0_ohm);
}

function ocvTiles(test: OcvResult, pulse: ResistanceResult | undefined): Content {
  const best = test.ranking[0]!;
  const mark = test.cut_short ? markOf(test) : '';
  return tiles([
    test.equilibrium?.method === 'holds' && trueCapacityTile(test.equilibrium, test.uncertainty_Ah),
    capacityTile(
      `Discharge capacity${mark}`,
      test.discharge_capacity_Ah,
      test.discharge,
      conditionsOf(test) + perGramText(test.discharge_capacity_mAh_per_g),
    ),
    capacityTile(
      `Charge capacity${mark}`,
      test.charge_capacity_Ah,
      test.charge,
      `${fixed(test.charge_capacity_Ah / test.discharge_capacity_Ah, 2, 100)} % of the discharge`,
    ),
    pulse
      ? resistanceTile(pulse)
      : {
          label: 'Resistance with hysteresis',
          value: measured(test.fits['combined+3'].r0h_ohm, 'Ohm', 3),
          note: 'from the gap between the legs',
        },
    {
      label: 'Best formula misses by',
      value: `${fixed(test.fits[best].curve_rmse_V, 2, 1000)} mV`,
      note: `RMS from the OCV curve, ${MODEL_NAMES[best]}`,
    },
  ]);
}

function trueCapacityTile({ capacity_Ah }: Equilibrium, uncertainty_Ah: number | null): Tile {
  const doubt =
    !!uncertainty_Ah && html`<br />± ${formatQuantity(uncertainty_Ah, 'Ah', 2)} from the instruments`;
  return {
    label: 'True capacity',
    value: measured(capacity_Ah, 'Ah'),
    note: ['between the end holds', doubt],
  };
}

function capacityTile(label: string, capacity_Ah: number, leg: Leg, note: string): Tile {
  const { capacity_bounds_Ah: bounds, capacity_uncertainty_Ah: uncertainty_Ah } = leg;
  const doubt =
    bounds && isDoubtfulLeg(capacity_Ah, leg)
      ? html`<b>Doubtful: ${bounds.map((bound) => formatQuantity(bound, 'Ah', 4)).join(' to ')}</b>`
      : !!uncertainty_Ah && `± ${formatQuantity(uncertainty_Ah, 'Ah', 2)} from the instruments`;
  return { label, value: measured(capacity_Ah, 'Ah'), note: [note, doubt && html`<br />${doubt}`] };
}

function resistanceTile(
  { r0_ohm, r0_sigma_ohm, current_A }: ResistanceResult,
  label = 'Resistance R0',
): Tile {
  return {
    label,
    value: `${fixed(r0_ohm, 2, 1000)} mΩ`,
    note: [
      `from a pulse of ${measured(Math.abs(current_A), 'A', 3)}`,
      (r0_sigma_ohm ?? 0) >= 5e-6 && html`<br />± ${fixed(r0_sigma_ohm, 2, 1000)} mΩ from noise`,
    ],
  };
}

function hppcTile({ points }: HppcResult): Tile | undefined {
  const whole = points.filter(({ discharge }) => discharge && !discharge.ended_early);
  const middle = leastBy(whole, ({ soc }) => Math.abs(soc - 0.5));
  if (!middle?.discharge) return undefined;
  const { r_end_ohm, pulse_s, current_A } = middle.discharge;
  return {
    label: `HPPC resistance at ${fixed(middle.soc, 0, 100)} % SOC`,
    value: `${fixed(r_end_ohm, 2, 1000)} mΩ`,
    note: `after ${formatDuration(pulse_s)} of discharge at ${measured(Math.abs(current_A), 'A', 3)}`,
  };
}

const capacityText = (charge_Ah: number, charge_mAh_per_g: number | undefined): string =>
  charge_mAh_per_g === undefined
    ? measured(Math.abs(charge_Ah), 'Ah')
    : `${fixed(Math.abs(charge_mAh_per_g), 1)} mAh/g`;

/** The charge and energy of the step that moved the most, or of the largest discharge if there is one. */
function stepTiles(steps: StepResult[]): Tile[] {
  const discharges = steps.filter(({ charge_Ah }) => charge_Ah < 0);
  const step = leastBy(discharges.length > 0 ? discharges : steps, ({ charge_Ah }) => -Math.abs(charge_Ah));
  if (!step) return [];
  return [
    {
      label: step.charge_Ah < 0 ? 'Discharged' : 'Charged',
      value: capacityText(step.charge_Ah, step.charge_mAh_per_g),
      note: `${step.description}${markOf(step)}`,
    },
    {
      label: 'Energy',
      value: measured(Math.abs(step.energy_Wh), 'Wh', 4),
      note: `in ${formatDuration(step.end_s - step.start_s)}`,
    },
  ];
}

function otherTiles({ resistance_tests, gitt_tests, hppc_tests, cycles, steps }: Result): Tile[] {
  const [gitt, hppc, pulse] = [gitt_tests.at(-1), hppc_tests.at(-1), resistance_tests.at(-1)];
  const discharged = mainCycles(cycles).filter((cycle) => cycle.discharge_capacity_Ah > 0);
  const [first, last] = [discharged[0], discharged.at(-1)];
  const cycleTiles = [...new Set([first, last])].map(
    (cycle) =>
      cycle && {
        label: `Discharged in cycle ${cycle.cycle}${labelOf(cycle)}${markOf(cycle)}`,
        value: capacityText(cycle.discharge_capacity_Ah, cycle.discharge_capacity_mAh_per_g),
        note:
          cycle === first
            ? measured(cycle.discharge_energy_Wh, 'Wh', 4)
            : `${fixed(cycle.discharge_capacity_Ah / first!.discharge_capacity_Ah, 1, 100)} % of cycle ${first!.cycle}`,
      },
  );
  return [
    gitt && {
      label: `Capacity by GITT${markOf(gitt)}`,
      value: measured(gitt.capacity_Ah, 'Ah'),
      note: counted(gitt.points.length, 'rest'),
    },
    hppc && hppcTile(hppc),
    ...(cycles.length > 0 ? cycleTiles : stepTiles(steps)),
    pulse && resistanceTile(pulse, resistance_tests.length > 1 ? 'Resistance R0, last pulse' : undefined),
  ].filter((tile) => tile !== undefined);
}

function ocvTable(result: Result): Content {
  const tests = result.ocv_tests;
  return table(tests, [
    {
      head: 'OCV test',
      cell: (test) => `${tests.indexOf(test) + 1}${labelOf(test)}${markOf(test)}`,
      text: true,
    },
    { head: 'Temperature', cell: (test) => temperatureText(test.temperature_degC) },
    { head: 'Rate', cell: (test) => formatRate(test.c_rate) },
    { head: 'Discharge capacity', cell: (test) => measured(test.discharge_capacity_Ah, 'Ah') },
    { head: 'Charge capacity', cell: (test) => measured(test.charge_capacity_Ah, 'Ah') },
    { head: 'True capacity', cell: ({ equilibrium }) => trueCapacityText(equilibrium) },
    { head: 'Legs cover', cell: ({ equilibrium }) => equilibrium && describeCovered(equilibrium) },
    { head: 'Discharge / mAh/g', cell: (test) => fixed(test.discharge_capacity_mAh_per_g, 1) },
    { head: 'R0 / mΩ', cell: (test) => fixed(test.hysteresis?.r0_ohm, 2, 1000) },
    { head: 'Formula, RMS / mV', cell: (test) => fixed(test.fits[test.ranking[0]!].curve_rmse_V, 2, 1000) },
    {
      head: 'Use',
      cell: ({ recommendation: { use, model } }) => (use === 'table' ? 'Table' : MODEL_NAMES[model]),
      text: true,
    },
  ]);
}

/** Whether to use a formula or the table. Its first words say which. */
export function advice({ recommendation: { text } }: OcvResult): Content {
  const [verdict = '', ...reasons] = text.split(/(?<=[.:]) /);
  return notice('plain', verdict, reasons.join(' '));
}

function oneCurve(test: OcvResult): Content {
  const { curve, table, reduced_table: reduced, fits, equilibrium } = test;
  const { model } = test.recommendation;
  const lines = [
    withBand(
      overSoc({ label: 'Measured', colour: 'main' }, curve.soc, curve.ocv_V),
      table.soc,
      test.uncertainty_V,
    ),
    overSoc({ label: MODEL_NAMES[model], colour: 3, style: 'dashed' }, table.soc, fits[model].ocv_V),
    overSoc(
      { label: `Table of ${reduced.soc.length} points`, colour: 'main', style: 'dots' },
      reduced.soc,
      reduced.ocv_V,
    ),
  ];
  if (equilibrium?.method === 'holds')
    lines.push(
      overSoc(
        { label: 'Over true SOC', colour: 'ink', style: 'thin' },
        equilibrium.curve.soc,
        equilibrium.curve.ocv_V,
      ),
    );
  const uncertainty = describeUncertainty(test);
  const caption = [
    `${describeCoverage(test)} `,
    uncertainty && `The instruments can have added ${uncertainty}.`,
  ];
  return [plot('Open-circuit voltage', figure(SOC, OCV, lines, 320), caption), advice(test)];
}

function severalCurves(tests: OcvResult[]): Content {
  const shown = spread(tests, 16);
  const colours = coloursFor(shown);
  const lines = shown.map((test, index) =>
    overSoc(
      { label: `${tests.indexOf(test) + 1}: ${conditionsOf(test)}`, colour: colours[index]! },
      test.curve.soc,
      test.curve.ocv_V,
      { points: 300 },
    ),
  );
  const caption = [
    shown.length < tests.length && `${shown.length} of the ${tests.length} tests. `,
    html`<code>cellpilot compare</code> shows how they differ, in mV and in % of SOC.`,
  ];
  return plot('Open-circuit voltage', figure(SOC, OCV, lines, 320), caption);
}
