import type {
  CellSpread,
  ComparedTest,
  Comparison,
  Deviation,
  Difference,
  TemperatureEffect,
} from '../analysis/comparison.js';
import { describeCovered } from '../analysis/equilibrium.js';
import { formatQuantity, formatRate } from '../core/format.js';
import { cellsSection } from './cells.js';
import type { Axis, Colour } from './figure.js';
import { html, type Content } from './html.js';
import { coloursFor, figure, MILLI, millivolts, OCV, overSoc, SOC, spread, type Look } from './lines.js';
import { standalonePage } from './page.js';
import {
  counted,
  fixed,
  folded,
  measured,
  plot,
  section,
  sideBySide,
  table,
  tiles,
  warningList,
  type Column,
} from './parts.js';
import { simulatedNotice, temperatureText, trueCapacityText } from './words.js';

const MAX_LINES = 48;
const MAX_ROWS = 600;
const SOC_ERROR: Axis = { name: 'SOC error', unit: '%', decimals: 2 };

/** The report of `cellpilot compare`. */
export function renderComparison(comparison: Comparison): string {
  const { tests, soc, cell_spread, rate_error, temperature } = comparison;
  const colours = coloursFor(tests);
  const curves = spread([...tests.entries()], MAX_LINES).map(([index, { label, ocv_V }]) =>
    overSoc({ label: distinctive(label, tests), colour: colours[index]! }, soc, ocv_V),
  );
  const testTable = table(tests, TEST_COLUMNS, MAX_ROWS);
  const cells = new Set(tests.map(({ name }) => name)).size;
  return standalonePage('Comparison · cellpilot report', [
    html`<header>
      <div class="eyebrow">Comparison</div>
      <h1>
        ${tests.length > 1 ? `${counted(tests.length, 'OCV test')} of ${counted(cells, 'cell')}` : `Cycles of ${counted(comparison.cells.length, 'cell')}`}
      </h1>
    </header>`,
    comparison.simulated &&
      simulatedNotice('Some or all of these numbers come from a model of a cell, not from a real one.'),
    headline(comparison),
    tests.length > 0 &&
      plot(
        `Open-circuit voltage over ${comparison.axis} SOC`,
        figure(SOC, OCV, curves, 320),
        curves.length < tests.length && `${curves.length} of the ${tests.length} tests.`,
      ),
    warningList(comparison.warnings),
    tests.length > 20 ? folded('A table of the tests', testTable) : tests.length > 0 && testTable,
    cellsSection(comparison.cells),
    cell_spread.map((group) => spreadSection(group, comparison)),
    rate_error.length > 0 &&
      section(
        'Error of a faster rate',
        html`<p class="note">Each test less the slowest of the same cell and temperature.</p>`,
        differences(rate_error, comparison, (index) => colours[index]!),
      ),
    temperature.length > 0 && temperatureSection(comparison),
  ]);
}

/** For a legend: a test's label without the parts that all tests share. */
function distinctive(label: string, tests: ComparedTest[]): string {
  const isShared = (part: string): boolean => tests.every((test) => test.label.split(', ').includes(part));
  return (
    label
      .split(', ')
      .filter((part) => !isShared(part))
      .join(', ') || label
  );
}

const TEST_COLUMNS: Column<ComparedTest>[] = [
  { head: 'Test', cell: ({ label, doubtful }) => `${label}${doubtful ? ' (doubtful)' : ''}`, text: true },
  { head: 'Rate', cell: (test) => formatRate(test.c_rate) },
  { head: 'Temperature', cell: (test) => temperatureText(test.temperature_degC) },
  { head: 'Discharge capacity', cell: (test) => measured(test.discharge_capacity_Ah, 'Ah') },
  { head: 'Charge capacity', cell: (test) => measured(test.charge_capacity_Ah, 'Ah') },
  { head: 'True capacity', cell: ({ equilibrium }) => trueCapacityText(equilibrium) },
  { head: 'Legs cover', cell: ({ equilibrium }) => equilibrium && describeCovered(equilibrium) },
  { head: 'Discharge / mAh/g', cell: (test) => fixed(test.discharge_capacity_mAh_per_g, 1) },
  { head: 'R0 / mΩ', cell: (test) => fixed(test.r0_ohm, 2, 1000) },
];

function headline({ cell_spread, rate_error, temperature }: Comparison): Content {
  const causes: [string, Deviation[]][] = [
    ['Spread between cells, 1σ', cell_spread.map(({ sigma }) => sigma)],
    ['Largest error of a faster rate', rate_error],
    ['Largest effect of temperature', temperature.flatMap((effect) => effect.differences)],
  ];
  const items = causes.flatMap(([label, deviations]) => {
    const largest = deviations.toSorted((a, b) => b.rms_mV - a.rms_mV)[0];
    if (!largest) return [];
    return {
      label,
      value: `${fixed(largest.rms_mV, 2)} mV`,
      note: `RMS, or ${fixed(largest.rms_soc_percent, 2)} % of SOC`,
    };
  });
  return items.length > 0 && tiles(items);
}

const DEVIATION_COLUMNS: Column<Deviation>[] = [
  { head: 'RMS / mV', cell: (row) => fixed(row.rms_mV, 2) },
  { head: 'Worst / mV', cell: (row) => fixed(row.max_mV, 2) },
  { head: 'RMS / % SOC', cell: (row) => fixed(row.rms_soc_percent, 2) },
  { head: 'Worst / % SOC', cell: (row) => fixed(row.max_soc_percent, 2) },
];

function deviationPlots(soc: number[], rows: (Look & Deviation)[]): Content {
  const lines = (key: 'voltage_mV' | 'soc_percent') =>
    spread(rows, MAX_LINES).map(({ label, colour, ...row }) =>
      overSoc({ label, colour }, soc, row[key], { yDecimals: 3 }),
    );
  return sideBySide(
    plot('In voltage', figure(SOC, millivolts('Difference'), lines('voltage_mV'))),
    plot('As an error in state of charge', figure(SOC, SOC_ERROR, lines('soc_percent'))),
  );
}

function spreadSection(group: CellSpread, { soc, tests }: Comparison): Content {
  const cells = spread(group.tests, MAX_LINES).map((test, colour) => {
    const { name, ocv_V } = tests[test]!;
    const offset_V = ocv_V.map((value_V, row) => value_V - group.mean_ocv_V[row]!);
    return overSoc({ label: name, colour, style: 'thin' }, soc, offset_V, MILLI);
  });
  const rows: (Look & Deviation)[] = [
    { label: 'Standard deviation', colour: 'main', ...group.sigma },
    {
      label: 'Farthest cell from the mean',
      colour: 1,
      ...group.worst,
      voltage_mV: group.worst.voltage_mV.map(Math.abs),
      soc_percent: group.worst.soc_percent.map(Math.abs),
    },
  ];
  return section(
    `Spread between ${counted(group.tests.length, 'cell')}: ${group.label}`,
    html`<p class="note">
      Mean capacity ${measured(group.mean_capacity_Ah, 'Ah')}, with a standard deviation of
      ${formatQuantity(group.capacity_sigma_Ah, 'Ah', 3)}.
    </p>`,
    plot(
      'Each cell less the mean',
      figure(SOC, millivolts('Difference'), cells),
      cells.length < group.tests.length && `${cells.length} of the ${group.tests.length} cells.`,
    ),
    deviationPlots(soc, rows),
    table(rows, [{ head: 'OCV', cell: (row) => row.label, text: true }, ...DEVIATION_COLUMNS]),
  );
}

function differences(
  list: Difference[],
  { soc, tests }: Comparison,
  colourOf: (test: number) => Colour,
): Content {
  const rows = list.map((row) => ({ ...row, label: tests[row.test]!.label, colour: colourOf(row.test) }));
  return [
    deviationPlots(
      soc,
      rows.map((row) => ({ ...row, label: distinctive(row.label, tests) })),
    ),
    table(
      rows,
      [
        { head: 'Test', cell: (row) => row.label, text: true },
        { head: 'Against', cell: (row) => tests[row.reference]!.label, text: true },
        ...DEVIATION_COLUMNS,
        { head: 'Capacity / %', cell: (row) => fixed(row.capacity_ratio, 2, 100) },
      ],
      MAX_ROWS,
    ),
  ];
}

function temperatureSection(comparison: Comparison): Content {
  const effects = comparison.temperature;
  const parts = effects.map((effect) => {
    const largest_mV = Math.max(...effect.differences.map(({ rms_mV }) => rms_mV));
    return {
      title: `${effect.label}: up to ${fixed(largest_mV, 2)} mV RMS`,
      content: temperatureEffect(effect, comparison),
    };
  });
  return section(
    'Effect of temperature',
    html`<p class="note">Each test less the one of the same cell and rate that is nearest 25 °C.</p>`,
    parts.map(({ title, content }, index) =>
      index === 0 ? [html`<h3>${title}</h3>`, content] : folded(title, content),
    ),
  );
}

function temperatureEffect(effect: TemperatureEffect, comparison: Comparison): Content {
  const { soc } = comparison;
  const tests = effect.tests.map((index) => comparison.tests[index]!);
  const colours = coloursFor(tests);
  const slope = overSoc({ label: 'Slope', colour: 'main' }, soc, effect.slope_mV_per_K);
  const grid = table(spread([...soc.keys()], 11), [
    { head: 'SOC / %', cell: (row) => fixed(soc[row], 0, 100) },
    ...tests.map((test) => ({
      head: `OCV at ${temperatureText(test.temperature_degC)} / V`,
      cell: (row: number) => fixed(test.ocv_V[row], 4),
    })),
  ]);
  return [
    differences(effect.differences, comparison, (test) => colours[effect.tests.indexOf(test)]!),
    sideBySide(
      plot(
        'Slope of OCV over temperature',
        figure(SOC, { name: 'Slope', unit: 'mV/K', decimals: 3 }, [slope], 300),
      ),
      grid,
    ),
  ];
}
