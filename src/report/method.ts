import { describeColumns } from '../analysis/findings.js';
import { CAPACITY_UNCERTAINTY_NOTE, type Result } from '../analysis/result.js';
import { formatDuration, formatQuantity } from '../core/format.js';
import type { RunEvent } from '../core/run-event.js';
import type { RunRecord } from '../core/run-record.js';
import { historyOf, latestEvents, planList } from './history.js';
import { html, type Content } from './html.js';
import { counted, facts, moment, section, table } from './parts.js';
import { temperatureText } from './words.js';

const MAX_EVENTS = 100;

export function methodSection(
  result: Result,
  rows: number,
  record?: RunRecord,
  events: RunEvent[] = [],
): Content {
  const uncertain = result.ocv_tests.some(({ discharge }) => discharge.capacity_uncertainty_Ah);
  const shown = latestEvents(events, MAX_EVENTS);
  return section(
    'How it was measured',
    facts([
      ['Files', result.files.join(', ')],
      ['Columns', result.columns && describeColumns(result.columns)],
      ['Data', `${counted(rows, 'row')}. ${result.ocv_tests.length > 0 ? result.found : ''}`],
      ...(record ? setupOf(record) : []),
      ['Method', result.ocv_tests.length > 0 && OCV_METHOD],
      [
        'True SOC',
        result.ocv_tests.some(({ equilibrium }) => equilibrium?.method === 'holds') && HOLDS_METHOD,
      ],
      ['Uncertainty', uncertain && CAPACITY_UNCERTAINTY_NOTE],
    ]),
    events.length > 0 &&
      html`<details${shown.length <= 40 && html` open`}>
        <summary>Steps and events</summary>
        <div class="stack">
          ${shown.length < events.length && html`<p class="note">These are the latest. events.jsonl has them all.</p>`}
          ${table(
            historyOf(shown),
            [
              { head: 'Test time', cell: (entry) => formatDuration(Math.round(entry.time_s)) },
              { head: 'What happened', cell: (entry) => entry.text, text: true },
            ],
            Infinity,
          )}
        </div>
      </details>`,
  );
}

const OCV_METHOD =
  'The cell is emptied and filled at one small current. Charge is the measured current summed over time, and the ' +
  'state of charge of each leg is counted against that leg’s own capacity. The OCV is the mean of the two legs, in ' +
  'which resistance and hysteresis cancel (Pillai, Nguyen and Balasingam, arXiv 2306.16547).';

const HOLDS_METHOD =
  'The voltage is held at both ends of the window. Each hold’s current is extrapolated to zero, which gives true SOC 0 ' +
  'and 1, and the mean of the legs is laid over the range that they covered. This has been judged on simulations only.';

/** The cell, limits, instruments and dates of a run. */
export function setupOf(record: RunRecord): [string, Content][] {
  const { cell, limits, poll_s, procedure } = record.test;
  const volts = (low_V: number, high_V: number): string =>
    `${formatQuantity(low_V, 'V')} to ${formatQuantity(high_V, 'V')}`;
  const { chamber, thermometer } = record.bench.channels[record.channel] ?? {};
  const temperatureLimit =
    (chamber ?? thermometer)
      ? `at most ${temperatureText(limits.max_temperature_degC)}`
      : 'temperature not monitored';
  return [
    [
      'Cell',
      `Rated ${formatQuantity(cell.capacity_Ah, 'Ah')}, ${volts(cell.min_voltage_V, cell.max_voltage_V)}, ` +
        formatQuantity(cell.resistance_ohm, 'Ohm').replace('Ohm', 'Ω'),
    ],
    ['Procedure', planList(procedure, cell)],
    [
      'Limits',
      `${volts(limits.min_voltage_V, limits.max_voltage_V)}, ${formatQuantity(limits.max_charge_current_A, 'A')} in, ` +
        `${formatQuantity(limits.max_discharge_current_A, 'A')} out, ${temperatureLimit}. Checked every ${formatDuration(poll_s)}.`,
    ],
    [`Channel ${record.channel}`, instrumentsOf(record)],
    ['Started', moment(record.started_unix_s)],
    [
      'Ended',
      record.ended_unix_s !== undefined && record.status !== 'running' && moment(record.ended_unix_s),
    ],
    ['Recorded by', `cellpilot ${record.software_version}`],
  ];
}

function instrumentsOf({ bench, channel, instruments, voltmeter }: RunRecord): Content {
  const { source, sink, ammeter, chamber, thermometer } = bench.channels[channel] ?? {};
  const roles = Object.entries({
    source: source?.instrument,
    sink: sink?.instrument,
    voltmeter,
    ammeter,
    chamber,
    thermometer,
  });
  return [...new Set(roles.map(([, name]) => name))].map((name) => {
    if (!name) return undefined;
    const { model = bench.instruments[name]?.driver, serial } = instruments[name] ?? {};
    const own = roles.filter(([, holder]) => holder === name).map(([role]) => role);
    const calibrated = bench.instruments[name]?.calibration && ', calibration applied';
    return html`<div>
      ${name} (${own.join(', ')}): ${model}${serial && `, serial ${serial}`}${calibrated}
    </div>`;
  });
}
