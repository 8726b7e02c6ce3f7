import type { Hysteresis, OcvResult } from '../analysis/result.js';
import { formatQuantity } from '../core/format.js';
import { clamp } from '../core/numbers.js';
import { advice } from './answer.js';
import type { Axis } from './figure.js';
import { html, type Content } from './html.js';
import {
  CHARGE,
  DISCHARGE,
  figure,
  line,
  MILLI,
  millivolts,
  overSoc,
  SOC,
  spread,
  VOLTAGE,
} from './lines.js';
import { facts, fixed, plot, section, sideBySide, table } from './parts.js';
import { conditionsOf, MODEL_NAMES, rowsText } from './words.js';

/** These two keep a report of many tests small. */
const MAX_DETAILED = 10;
const POINTS_OF_ALL_TESTS = 2400;

const NO_PULSE =
  'Hysteresis cannot be told from resistance here: that takes a resistance pulse, and this test has none.';

export function ocvSections(tests: OcvResult[]): Content {
  const shown = spread(tests, MAX_DETAILED);
  const points = Math.min(1200, POINTS_OF_ALL_TESTS / shown.length);
  return [
    shown.map((test) =>
      section(
        `OCV test${tests.length > 1 ? ` ${tests.indexOf(test) + 1}` : ''}: ${conditionsOf(test)}`,
        sideBySide(legs(test, points), residuals(test, points)),
        sideBySide(test.hysteresis && hysteresis(test, test.hysteresis), incrementalCapacity(test, points)),
        !test.hysteresis && html`<p class="note">${NO_PULSE}</p>`,
        uncertainty(test),
        models(test),
        tests.length > 1 && advice(test),
        numbers(test),
      ),
    ),
    shown.length < tests.length &&
      html`<p class="note">
        ${shown.length} of the ${tests.length} OCV tests are shown in detail. result.json has them all.
      </p>`,
  ];
}

function legs({ discharge, charge, curve }: OcvResult, points: number): Content {
  const lines = [
    overSoc({ ...DISCHARGE, style: 'thin' }, discharge.plot.soc, discharge.plot.voltage_V, { points }),
    overSoc({ ...CHARGE, style: 'thin' }, charge.plot.soc, charge.plot.voltage_V, { points }),
    overSoc({ label: 'Mean', colour: 'main' }, curve.soc, curve.ocv_V, { points }),
  ];
  const caption = Object.entries({ Discharge: discharge, Charge: charge }).map(
    ([name, leg]) =>
      html`<div>${name} at ${formatQuantity(Math.abs(leg.current_A), 'A', 4)}: ${rowsText(leg)}.</div>`,
  );
  return plot('Both legs and their mean', figure(SOC, VOLTAGE, lines), caption);
}

function residuals({ discharge, charge }: OcvResult, points: number): Content {
  const options = { ...MILLI, points };
  const lines = [
    overSoc({ ...DISCHARGE, style: 'thin' }, discharge.plot.soc, discharge.plot.residual_V, options),
    overSoc({ ...CHARGE, style: 'thin' }, charge.plot.soc, charge.plot.residual_V, options),
  ];
  return plot(
    'Residuals of Combined+3',
    figure(SOC, millivolts('Residual'), lines),
    'The measured voltage less the fitted one. What both legs share is the formula’s error. The gap between them is hysteresis that varies with SOC, which no OCV formula should follow.',
  );
}

function hysteresis(test: OcvResult, found: Hysteresis): Content {
  const { soc } = test.table;
  const lines = [
    overSoc({ ...DISCHARGE, label: 'h1, discharge' }, soc, found.h1_discharge_V, MILLI),
    overSoc({ ...CHARGE, label: 'h1, charge' }, soc, found.h1_charge_V, MILLI),
    overSoc(
      { ...DISCHARGE, label: 'h2, discharge', style: 'dashed' },
      [0, 1],
      [found.h2_discharge_V, found.h2_discharge_V],
      MILLI,
    ),
    overSoc(
      { ...CHARGE, label: 'h2, charge', style: 'dashed' },
      [0, 1],
      [found.h2_charge_V, found.h2_charge_V],
      MILLI,
    ),
  ];
  const resistance = `${fixed(test.hysteresis_resistance_ohm, 2, 1000)} mΩ`;
  return plot(
    'Hysteresis',
    figure(SOC, millivolts('Hysteresis voltage'), lines),
    `h1 = v − OCV − i·R0, and h2 = i·Rh with Rh = ${resistance}. ${found.note}`,
  );
}

function incrementalCapacity({ dq_dv, discharge_capacity_Ah }: OcvResult, points: number): Content {
  const [unit, yScale] = discharge_capacity_Ah < 0.1 ? ['mAh/V', 1000] : ['Ah/V', 1];
  const options = { points, yScale, yDecimals: 4 };
  const lines = [
    line(DISCHARGE, dq_dv.voltage_V, dq_dv.discharge_Ah_per_V, options),
    line(CHARGE, dq_dv.voltage_V, dq_dv.charge_Ah_per_V, options),
  ];
  return plot(
    'Incremental capacity',
    figure(VOLTAGE, { name: 'dQ/dV', unit, decimals: 3 }, lines),
    'A peak is a plateau of the curve, where voltage says least about the state of charge.',
  );
}

function uncertainty({ table: { soc }, uncertainty_V, uncertainty_soc }: OcvResult): Content {
  if (!uncertainty_V || !uncertainty_soc) return undefined;
  const band = (title: string, axis: Axis, values: number[], yScale: number, caption: string): Content => {
    const look = { label: axis.name, colour: 'main' } as const;
    const lines = [overSoc(look, soc, values, { yScale, yDecimals: 4 })];
    return plot(title, figure(SOC, { ...axis, least_span: 0.1 }, lines, 180), caption);
  };
  return sideBySide(
    band(
      'Uncertainty of the OCV',
      millivolts('At most ±'),
      uncertainty_V,
      1000,
      'What the instruments can have added, by their data sheets or their calibration.',
    ),
    band(
      'The same in SOC',
      { name: 'At most ±', unit: '%', decimals: 2 },
      uncertainty_soc,
      100,
      'How far that can mislead a BMS. It is largest where the curve is flat.',
    ),
  );
}

function models({ ranking, fits }: OcvResult): Content {
  return table(ranking, [
    { head: 'Formula, best first', cell: (name) => MODEL_NAMES[name], text: true },
    { head: 'RMS error / mV', cell: (name) => fixed(fits[name].curve_rmse_V, 2, 1000) },
    { head: 'Worst error / mV', cell: (name) => fixed(fits[name].curve_max_error_V, 2, 1000) },
    { head: 'RMS error / % SOC', cell: (name) => fixed(fits[name].soc_rmse, 2, 100) },
    { head: 'Worst error / % SOC', cell: (name) => fixed(fits[name].soc_max_error, 2, 100) },
    { head: 'Residual of the legs / mV', cell: (name) => fixed(fits[name].rmse_V, 2, 1000) },
    { head: 'Rises throughout', cell: (name) => (fits[name].monotonic ? 'yes' : 'no') },
  ]);
}

function numbers({ reduced_table: reduced, fits, recommendation }: OcvResult): Content {
  const fit = fits[recommendation.model];
  // A steep end puts points very close together, and two rows must not look the same.
  const closest = Math.min(...reduced.soc.slice(1).map((soc, row) => soc - reduced.soc[row]!));
  const decimals = clamp(Math.ceil(-Math.log10(100 * closest)) + 1, 3, 12);
  return html`<details>
    <summary>
      A table of ${reduced.soc.length} points, and the coefficients of ${MODEL_NAMES[recommendation.model]}
    </summary>
    ${sideBySide(
      table(
        [...reduced.soc.keys()],
        [
          { head: 'State of charge / %', cell: (row) => fixed(reduced.soc[row], decimals, 100) },
          { head: 'OCV / V', cell: (row) => fixed(reduced.ocv_V[row], 4) },
        ],
      ),
      facts([
        [
          'Table',
          `Straight lines between its points stay within ${fixed(reduced.max_error_V, 1, 1000)} mV of the curve.`,
        ],
        ['Formula', html`<code>${fit.formula}</code>`],
        ['z', html`<code>(1 − 2·${fit.epsilon})·SOC + ${fit.epsilon}</code>, with SOC from 0 to 1`],
        ...fit.k.map((k, index): [string, Content] => [`k${index}`, html`<code>${k}</code>`]),
        ['Digits', 'Keep them all. The terms cancel, so rounding moves the curve.'],
      ]),
    )}
  </details>`;
}
