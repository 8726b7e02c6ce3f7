import { formatQuantity } from '../core/format.js';
import { significant } from '../core/numbers.js';
import type { Figure } from './figure.js';
import { dataBlock, html, type Content, type Html } from './html.js';

export const MISSING = '–';

/** A number with a fixed count of decimals and a true minus sign. */
export function fixed(value: number | null | undefined, decimals: number, scale = 1): string {
  if (typeof value !== 'number' || !Number.isFinite(value)) return MISSING;
  const size = Math.abs(value * scale).toFixed(decimals);
  return value < 0 && Number(size) !== 0 ? `−${size}` : size;
}

/** As `formatQuantity`, but it keeps trailing zeros: a reading holds its width, and a column lines up. */
export function measured(
  value: number | null | undefined,
  unit: 'A' | 'Ah' | 'Wh' | 'Ohm',
  digits = 5,
): string {
  if (typeof value !== 'number' || !Number.isFinite(value)) return MISSING;
  const [text = '', scaled = ''] = formatQuantity(significant(value, digits), unit, digits).split(' ');
  const size = Number(text);
  const decimals = size === 0 ? 0 : digits - Math.trunc(Math.abs(size)).toString().length;
  return `${fixed(size, Math.max(0, decimals))} ${scaled.replace('Ohm', 'Ω')}`;
}

/** `12,345`. `toLocaleString` would first load the locale data, which is slow. */
export const grouped = (count: number): string => String(count).replace(/\B(?=(\d{3})+$)/g, ',');

export function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** UTC, which the page's script turns into the reader's own time. */
export function moment(unix_s: number): Html {
  const date = new Date(Math.floor(unix_s) * 1000);
  if (Number.isNaN(date.getTime())) return html`${MISSING}`;
  const iso = date.toISOString();
  return html`<time datetime="${iso}">${iso.slice(0, 16).replace('T', ' ')} UTC</time>`;
}

export function section(title: string, ...content: Content[]): Html {
  return html`<section>
    <h2>${title}</h2>
    ${content}
  </section>`;
}

/** Closed until asked for, and open in print. */
export function folded(summary: Content, ...content: Content[]): Html {
  return html`<details>
    <summary>${summary}</summary>
    <div class="stack">${content}</div>
  </details>`;
}

export function plot(title: string, figure: Figure, caption?: Content): Html {
  return html`<figure class="plot">
    <h3>${title}</h3>
    ${dataBlock(figure)} ${caption && html`<figcaption>${caption}</figcaption>`}
  </figure>`;
}

export function sideBySide(...content: Content[]): Html {
  return html`<div class="columns">${content}</div>`;
}

export type Tone = 'info' | 'good' | 'warn' | 'bad';

export function notice(tone: Tone | 'plain', title: string, text?: Content): Html {
  return html`<div class="notice ${tone}"><strong>${title}</strong> ${text}</div>`;
}

export interface Tile {
  label: string;
  value: Content;
  note?: Content;
}

export function tiles(items: (Tile | false | undefined)[]): Html {
  const tile = ({ label, value, note }: Tile): Html =>
    html`<div>
      <dt>${label}</dt>
      <dd>${value}</dd>
      ${note && html`<dd class="note">${note}</dd>`}
    </div>`;
  return html`<dl class="tiles">${items.map((item) => item && tile(item))}</dl>`;
}

/** Names and values. One with no value is left out. */
export function facts(items: [name: string, value: Content][]): Html {
  return html`<dl class="facts">
    ${items.map(
      ([name, value]) =>
        value &&
        html`<dt>${name}</dt>
          <dd>${value}</dd>`,
    )}
  </dl>`;
}

export interface Column<Row> {
  head: string;
  cell: (row: Row) => Content;
  /** Left out: a number, set to the right. */
  text?: boolean;
}

/** The first and last items of a long list, and how many lie between. */
function ends<Item>(items: readonly Item[], most: number): [Item[], number, Item[]] {
  if (items.length <= most) return [[...items], 0, []];
  const half = Math.floor(most / 2);
  return [items.slice(0, half), items.length - 2 * half, items.slice(-half)];
}

/** Leaves out a column with nothing in it, and the middle of a table longer than `most` rows. */
export function table<Row>(rows: readonly Row[], columns: Column<Row>[], most = 60): Html {
  const [first, hidden, last] = ends(rows, most);
  const shown = columns.filter(({ cell }) =>
    [...first, ...last].some((row) => (cell(row) ?? MISSING) !== MISSING),
  );
  const align = ({ text }: Column<Row>): Content => text && html` class="text"`;
  const line = (row: Row): Html =>
    html`<tr>
      ${shown.map((column) => html`<td${align(column)}>${column.cell(row) ?? MISSING}</td>`)}
    </tr>`;
  return html`<div class="table ${rows.length <= 20 && 'short'}" tabindex="0">
    <table>
      <thead>
        <tr>
          ${shown.map((column) => html`<th${align(column)}>${column.head}</th>`)}
        </tr>
      </thead>
      <tbody>
        ${first.map(line)}
        ${
          hidden > 0 &&
          html`<tr>
            <td class="text note" colspan="${shown.length}">${counted(hidden, 'more row')} not shown</td>
          </tr>`
        }
        ${last.map(line)}
      </tbody>
    </table>
  </div>`;
}

export function warningList(warnings: readonly string[]): Content {
  const [first, hidden, last] = ends(warnings, 40);
  const items = [...first, ...(hidden > 0 ? [`… and ${hidden} more …`] : []), ...last];
  return (
    items.length > 0 &&
    notice(
      'warn',
      counted(warnings.length, 'warning'),
      html`<ul>
        ${items.map((text) => html`<li>${text}</li>`)}
      </ul>`,
    )
  );
}
