import { formatDuration } from '../core/format.js';
import type { Model, ModelTable, Trace } from '../fit/model.js';
import type { Axis, Figure, Line } from './figure.js';
import { html, type Content } from './html.js';
import {
  coloursFor,
  figure,
  MILLI,
  milliohms,
  millivolts,
  OCV,
  overSoc,
  SOC,
  spread,
  VOLTAGE,
  type Look,
} from './lines.js';
import { standalonePage } from './page.js';
import {
  counted,
  facts,
  fixed,
  measured,
  MISSING,
  notice,
  plot,
  section,
  sideBySide,
  table,
  tiles,
  warningList,
} from './parts.js';
import { thin } from './thin.js';
import { simulatedNotice, temperatureText } from './words.js';

const TRACE_POINTS = 8000;
const MOST_TRACES = 8;

const inMillivolts = (value_V: number): string => `${fixed(value_V, 1, 1000)} mV`;

/** model.html: one file that needs nothing else. */
export function renderModel(model: Model, fitted: Trace[], validated?: Trace): string {
  return standalonePage(`${model.name} · cellpilot model`, [
    html`<header>
      <div class="eyebrow">Circuit model</div>
      <h1>${model.name}</h1>
      <p>Fitted to ${model.sources.join(', ')}</p>
    </header>`,
    model.simulated && simulatedNotice(),
    verdict(model),
    section('Parameters', sideBySide(parameterPlots(model)), choices(model)),
    section(
      'Measured and modelled voltage',
      validated &&
        plot(`Validation: ${validated.name}`, traceFigure(validated), 'The fit has not seen this data.'),
      spread(fitted, MOST_TRACES).map((trace) =>
        plot(
          `Fitted: ${trace.name}`,
          traceFigure(trace),
          'The fit has seen this data, so its error here says little about other loads.',
        ),
      ),
    ),
    method(model),
  ]);
}

function verdict({
  validation,
  capacity_Ah,
  min_voltage_V,
  max_voltage_V,
  tables,
  warnings,
}: Model): Content {
  const temperatures = tables.flatMap((each) => temperatureText(each.temperature_degC) ?? []);
  return html`<section>
    ${
      !validation &&
      notice(
        'warn',
        'The model has not been validated.',
        html`A close fit to pulses says little about a real load. Fit again with <code>--validate FILE</code>,
          naming a drive cycle of this cell.`,
      )
    }
    ${tiles([
      !!validation && {
        label: 'Validation error, RMS',
        value: inMillivolts(validation.rmse_V),
        note: `on ${validation.file}`,
      },
      !!validation && {
        label: 'Worst error',
        value: inMillivolts(validation.max_error_V),
        note: `of ${counted(validation.rows, 'row')}, from ${fixed(validation.initial_soc, 1, 100)} % SOC`,
      },
      {
        label: 'Capacity',
        value: measured(capacity_Ah, 'Ah', 4),
        note: `from ${min_voltage_V} V to ${max_voltage_V} V`,
      },
      {
        label: 'Circuit',
        value: counted(tables[0]!.pairs.length, 'RC pair'),
        note: temperatures.length > 0 && `at ${temperatures.join(', ')}`,
      },
    ])}
    ${warningList(warnings)}
  </section>`;
}

function parameterPlots({ tables }: Model): Content {
  const colours = coloursFor(tables);
  const lines = (name: string, draw: (each: ModelTable, look: Look) => Line) =>
    tables.map((each, k) =>
      draw(each, { label: temperatureText(each.temperature_degC) ?? name, colour: colours[k]! }),
    );
  const soc: Axis = { ...SOC, least_span: 100 };
  const resistance = (name: string, title: string, of: (each: ModelTable) => number[]) => {
    const drawn = lines(name, (each, look) =>
      overSoc({ ...look, style: 'line-and-dots' }, each.soc, of(each), MILLI),
    );
    // A resistance that hardly varies must look level.
    const least_span = 0.2 * 1000 * Math.max(...tables.flatMap(of));
    return plot(title, figure(soc, { ...milliohms(name), least_span }, drawn, 220));
  };
  return [
    plot(
      'Open-circuit voltage',
      figure(
        soc,
        OCV,
        lines('OCV', ({ ocv }, look) => overSoc(look, ocv.soc, ocv.ocv_V)),
        220,
      ),
    ),
    resistance('R0', 'Series resistance', (each) => each.r0_ohm),
    tables[0]!.pairs.map(({ tau_s }, k) => {
      const title = `Pair ${k + 1}${tables.length === 1 ? `, with a time constant of ${formatDuration(tau_s)}` : ''}`;
      return resistance(`R${k + 1}`, title, (each) => each.pairs[k]!.r_ohm);
    }),
  ];
}

function choices({ tables }: Model): Content {
  const heldOut = (k: number) => (each: ModelTable) =>
    each.held_out[k] ? inMillivolts(each.held_out[k].mean_error_V) : MISSING;
  const share = (soc: number) => fixed(soc, 0, 100);
  return table(tables, [
    { head: 'Temperature', cell: (each) => temperatureText(each.temperature_degC), text: true },
    { head: 'Data covers SOC', cell: ({ covered }) => `${share(covered[0])} to ${share(covered[1])} %` },
    {
      head: 'Time constants',
      cell: ({ pairs }) => pairs.map((pair) => formatDuration(pair.tau_s)).join(', '),
    },
    { head: 'Held out, one pair', cell: heldOut(0) },
    { head: 'Held out, two pairs', cell: heldOut(1) },
    { head: 'Fit, RMS', cell: (each) => inMillivolts(each.rmse_V) },
  ]);
}

function traceFigure({ time_s, measured_V, modelled_V }: Trace): Figure {
  const over = (look: Look, values: ArrayLike<number>, scaling = {}): Line => ({
    ...look,
    ...thin(time_s, values, { points: TRACE_POINTS, xDecimals: 2, yDecimals: 4, ...scaling }),
  });
  const errors_V = Float64Array.from(modelled_V, (each_V, row) => each_V - measured_V[row]!);
  const voltages = [
    over({ label: 'Measured', colour: 'ink', style: 'thin' }, measured_V),
    over({ label: 'Modelled', colour: 'main', style: 'thin' }, modelled_V),
  ];
  const errors = over(
    { label: 'Modelled less measured', colour: 'discharge', style: 'thin' },
    errors_V,
    MILLI,
  );
  return {
    x: 'time',
    panels: [
      { y: VOLTAGE, lines: voltages, height_px: 260 },
      { y: millivolts('Error'), lines: [errors], height_px: 140 },
    ],
  };
}

function method({ ocv_from }: Model): Content {
  return section(
    'Method',
    facts([
      [
        'Circuit',
        'v = OCV + i·R0 + Σ vk, with dvk/dt = (i·Rk − vk)/τk. Current is positive when it charges. There is no hysteresis, and no resistance depends on the current.',
      ],
      [
        'OCV and capacity',
        ocv_from === 'rests'
          ? 'From the rests and the steps between them. The capacity is the charge that the tests covered, with up to 3 % more at each end to reach the window.'
          : 'An OCV test gives the shape and the capacity. The curve is then moved towards the rests between the pulses.',
      ],
      [
        'Resistances',
        'Each dot is a level at which the cell rested. They are linear between the dots, and level beyond them.',
      ],
      [
        'Held out',
        'The mean error on pulses that were left out of the fit in turn. It chose the time constants, the smoothing and the number of pairs.',
      ],
    ]),
  );
}
