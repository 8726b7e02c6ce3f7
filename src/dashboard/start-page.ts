import { formatDuration, formatMass, formatQuantity } from '../core/format.js';
import { html, type Content, type Html } from '../report/html.js';
import { facts, fixed, folded, notice, tiles, warningList } from '../report/parts.js';
import type { BenchChannel, CellOrder, Preflight, PreflightStep } from './bench-control.js';
import { dashboardPage, tokenField } from './layout.js';

/** The script never refreshes this page, so nothing that is typed can be lost. */
export function startPage({ channel, instruments, state, name }: BenchChannel, tests: string[]): string {
  return dashboardPage(
    `Start a test on ${channel}`,
    html`<header>
        <h1>Start a test on ${channel}</h1>
        <p>${instruments.join(' · ')}</p>
      </header>
      ${state !== 'free' && notice('warn', 'This channel is not free.', name && `${name} is on it.`)}
      ${
        state === 'free' &&
        name !== undefined &&
        notice(
          'info',
          `${name} was left on this channel.`,
          'Its test is unfinished. A new one takes its place.',
        )
      }
      ${tests.length === 0 && notice('warn', 'The tests folder has no .yaml file.', 'Add one, and reload this page.')}
      <form id="start" autocomplete="off">
        <div class="card stack">
          <input name="channel" type="hidden" value="${channel}" />
          <label>
            Test file
            <select name="test" required>
              <option value="">Pick one…</option>
              ${tests.map((test) => html`<option value="${test}">${test}</option>`)}
            </select>
          </label>
          <label>Cell name <input name="name" required autocapitalize="off" spellcheck="false" /></label>
          <div class="pair">
            <label>Capacity <input name="capacity" placeholder="e.g. 2.5 Ah" autocapitalize="off" /></label>
            <label
              >Active mass <input name="active_mass" placeholder="e.g. 11.2 mg" autocapitalize="off"
            /></label>
          </div>
          <p class="note">Left empty, each is the test file's. The capacity sets every C-rate.</p>
          <label>
            Metadata
            <textarea
              name="metadata"
              rows="3"
              placeholder="batch: electrolyte B"
              autocapitalize="off"
            ></textarea>
            <span class="note">One “name: value” on each line. It is kept with the run.</span>
          </label>
          ${tokenField()}
          <div class="buttons">
            <a class="button" href="/">Cancel</a>
            <button id="check" class="primary">Run pre-flight</button>
          </div>
        </div>
        <div id="findings" class="stack">
          <p id="outcome" role="status"></p>
          <div id="preflight" class="stack"></div>
          <p class="placeholder note">
            Pre-flight reads the cell and checks the test against the instruments. It drives no current.
          </p>
          <div class="buttons">
            <button id="go" class="primary" type="button" hidden>Start the test</button>
          </div>
        </div>
      </form>`,
    { hasGrid: true },
  );
}

/** What `cellpilot check --bench` prints, for a page. */
export function preflightSummary({ channel, figures }: CellOrder, preflight: Preflight): Html {
  const { cell, metadata = {}, voltage_V, temperature_degC, expected_duration_s, limits } = preflight;
  const window = `${formatQuantity(cell.min_voltage_V, 'V')} to ${formatQuantity(cell.max_voltage_V, 'V')}`;
  return html`${notice('good', 'Pre-flight passed.', `${figures.name} can start on ${channel}.`)}
    ${warningList(preflight.warnings)}
    ${tiles([
      { label: 'The cell reads', value: `${fixed(voltage_V, 4)} V`, note: `on ${preflight.voltmeter}` },
      temperature_degC !== null && { label: 'Temperature', value: `${fixed(temperature_degC, 1)} °C` },
      {
        label: 'Takes about',
        value: formatDuration(Math.round(expected_duration_s)),
        note: 'without any wait',
      },
    ])}
    ${facts([
      ['Cell', `${formatQuantity(cell.capacity_Ah, 'Ah')}, ${window}`],
      ['1C', formatQuantity(cell.capacity_Ah, 'A')],
      ['Active mass', cell.active_mass_g !== undefined && formatMass(cell.active_mass_g, 6)],
      ...Object.entries(metadata),
    ])}
    <div class="card">${stepList(preflight.steps)}</div>
    ${folded(
      'Limits and instruments',
      facts(limits.map(({ name, value, note }) => [name, html`${value} <span class="note">${note}</span>`])),
      html`<div class="card note">${preflight.channelFacts.map((line) => html`<p>${line}</p>`)}</div>`,
    )}`;
}

function stepList(steps: PreflightStep[]): Content {
  const item = ({ description, duration_s, steps: inner }: PreflightStep): Html =>
    html`<li>
      <div class="timed">
        ${description}<span class="note">${formatDuration(Math.round(duration_s))}</span>
      </div>
      ${inner && stepList(inner)}
    </li>`;
  return html`<ol class="plan">
    ${steps.map(item)}
  </ol>`;
}
