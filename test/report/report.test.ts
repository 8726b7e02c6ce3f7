import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { analyzeImported } from '../../src/analysis/analyze-imported.js';
import { compareResults } from '../../src/analysis/compare.js';
import { referenceOcv_V } from '../../src/core/reference-curve.js';
import { renderComparison, renderReport } from '../../src/report/index.js';
import { measured } from '../../src/report/parts.js';
import { thin } from '../../src/report/thin.js';
import { launchChromium, watchedPage } from '../support/browser.js';
import { lacks, scratchFolder } from '../support/processes.js';

const NAME = '</script><b>x';

/** Slow cycles of a noisy 4 Ah cell, after a rest with a pulse in it. */
function seriesOf({ legs = 2, leg_h = 20, period_s = 60, temperature_degC = 25 } = {}) {
  const rows = [];
  const noise = () => (Math.sin(rows.length ** 2) * 2) / 1e4;
  let time_s = 0;
  const add = (wait_s, soc, current_A) => {
    const voltage_V = referenceOcv_V(soc) + current_A * 0.05 + noise();
    rows.push([(time_s += wait_s), voltage_V, current_A + noise() / 10, temperature_degC + noise() * 1e3]);
  };
  for (const current_A of [0, -1, 0])
    for (let row = 0; row < 8; row++) add(current_A ? 0.1 : 20, 1, current_A);
  const count = (leg_h * 3600) / period_s;
  for (let leg = 0; leg < legs; leg++) {
    for (let row = 0; row <= count; row++)
      add(period_s, leg % 2 ? row / count : 1 - row / count, (leg % 2 ? 4 : -4) / leg_h);
  }
  const column = (place) => Float64Array.from(rows, (row) => row[place]);
  return { time_s: column(0), voltage_V: column(1), current_A: column(2), ambient_degC: column(3) };
}

function recording(options = {}) {
  const series = seriesOf(options);
  const columns = {
    time: { name: 'Time', unit: 's' },
    voltage: { name: 'Voltage', unit: 'V' },
    current: { name: 'Current', unit: 'A' },
  };
  const sources = [
    { path: 'cell.csv', columns, first_index: 0, rows: series.time_s.length, dropped_rows: [] },
  ];
  return { series, result: analyzeImported({ series, sources, warnings: [] } as never) };
}

const figuresIn = (markup) =>
  [...markup.matchAll(/<script type="application\/json">(.*?)<\/script>/g)].map(([, json]) =>
    JSON.parse(json),
  );

test('a month of rows takes under 2 MB, and keeps every spike and gap', () => {
  const series = seriesOf({ legs: 36, period_s: 20 });
  const { result } = recording();
  result.ocv_tests = Array.from({ length: 18 }, () => ({ ...result.ocv_tests[0]! }));
  const spikes_V = Array.from({ length: 100 }, (_, index) => (index % 2 ? 5 + index / 8 : -index / 8));
  spikes_V.forEach((spike_V, index) => (series.voltage_V[1291 * index + 1] = spike_V + 0.5));
  series.current_A[77_777] = 9;
  series.ambient_degC[88_888] = 70;
  series.time_s = series.time_s.map((time_s, row) => time_s + (row > 5000 ? 3600 : 0));

  const markup = renderReport({ series, result });
  expect(Buffer.byteLength(markup)).toBeLessThan(2e6);
  const { panels, gaps } = figuresIn(markup).find(({ x }) => x === 'time');
  const [voltage_V, current_A, ambient_degC] = panels.map(({ lines }) => lines[0].y);
  expect(spikes_V.filter((spike_V) => !voltage_V.includes(spike_V + 0.5))).toEqual([]);
  expect([Math.max(...current_A), Math.max(...ambient_degC)]).toEqual([9, 70]);
  expect(gaps.map(({ from_s, to_s }) => Math.round(to_s - from_s))).toEqual([3620]);
});

test('thinning keeps the order, both ends and both extremes of any line', () => {
  const points = fc.array(fc.tuple(fc.nat(1000), fc.integer()), {
    minLength: 1,
    maxLength: 400,
    size: 'max',
  });
  const holds = fc.property(points, (steps) => {
    let sum = 0;
    const [x, y] = [steps.map(([step]) => (sum += step)), steps.map(([, value]) => value)];
    const kept = thin(x, y, { points: 40, xDecimals: 0, yDecimals: 0 });
    expect(kept.x.length).toBeLessThanOrEqual(44);
    expect(kept.x).toEqual(kept.x.toSorted((a, b) => a - b));
    const outline = (values) => [values[0], values.at(-1), Math.min(...values), Math.max(...values)];
    expect(outline(kept.y)).toEqual(outline(y));
  });
  fc.assert(holds, { seed: 1 });
});

test('a reading keeps its digits, and rounds into the next unit', () => {
  const shown = [0.99999, -0.0625, 0, 123.456, NaN].map((current_A) => measured(current_A, 'A', 4));
  expect(shown).toEqual(['1.000 A', '−62.50 mA', '0 A', '123.5 A', '–']);
});

describe.skipIf(lacks('chromium', '--version'))('in Chromium', () => {
  let browser;
  beforeAll(async () => void (browser = await launchChromium()));
  afterAll(() => browser?.close());

  /** `check` holds what every report must: it stays quiet and offline, and draws each plot with its units. */
  async function open(markup) {
    const path = join(scratchFolder(), 'report.html');
    writeFileSync(path, markup);
    const { page, errors, requests } = await watchedPage(browser);
    await page.goto(pathToFileURL(path).href);
    const check = async () => {
      expect([errors, requests]).toEqual([[], [pathToFileURL(path).href]]);
      expect(await page.locator('b:text-is("x")').count()).toBe(0);
      expect(await page.locator('main').innerText()).not.toMatch(/undefined|NaN|null|\[object/);
      const panels = figuresIn(markup).flatMap((figure) => figure.panels);
      expect(await page.locator('canvas').count()).toBe(panels.length);
      const axes = await page.locator('.legend b').allInnerTexts();
      expect(axes.filter((title) => !/ \/ .|^Cycle$|^Pulse$/.test(title))).toEqual([]);
    };
    return { page, check };
  }

  test('a report answers first, zooms, fits a phone and prints', async () => {
    const { series, result } = recording();
    const { page, check } = await open(
      renderReport({ series, result: { ...result, name: NAME, simulated: true, warnings: [NAME] } }),
    );
    expect(await page.locator('h1').innerText()).toBe(NAME);
    expect(await page.locator('header + .notice').innerText()).toMatch(/^Simulated/);
    expect(await page.locator('.tiles').innerText()).toMatch(
      /capacity\s+4\.000\d Ah[^]*R0\s+(49|50)\.\d\d mΩ/,
    );
    expect(await page.locator('h3').allInnerTexts()).toEqual([
      ...['Open-circuit voltage', 'The whole test', 'Both legs and their mean', 'Residuals of Combined+3'],
      ...['Hysteresis', 'Incremental capacity', 'Pulse 1'],
    ]);

    const curve = page.locator('.panels').first();
    const range = async () =>
      (await curve.getAttribute('data-range')).split(' ').map((end) => Math.round(end));
    const picture = () => curve.locator('canvas').evaluate((canvas) => canvas.toDataURL());
    const whole = await picture();
    const { x, y, width } = await curve.locator('.u-over').boundingBox();
    await page.mouse.move(x + 0.2 * width, y + 20);
    await page.mouse.down();
    await page.mouse.move(x + 0.6 * width, y + 20);
    await page.mouse.up();
    expect([await range(), (await picture()) === whole]).toEqual([[20, 60], false]);
    for (const key of ['+', 'ArrowRight']) await curve.press(key);
    expect(await range()).toEqual([35, 55]);
    await page.mouse.dblclick(x + 50, y + 20);
    expect(await range()).toEqual([0, 100]);

    await page.setViewportSize({ width: 360, height: 700 });
    await expect
      .poll(() => page.evaluate('document.documentElement.scrollWidth'), { timeout: 20_000 })
      .toBe(360);

    // From a dark phone, paper must still get light plots as wide as the page.
    await page.emulateMedia({ colorScheme: 'dark' });
    await page.evaluate(`addEventListener('beforeprint', () => {
      self.printed = [document.querySelector('canvas').width > 900, getComputedStyle(document.body).color];
    })`);
    const pages = (await page.pdf({ format: 'A4' })).toString('latin1').match(/\/Type \/Page\b/g);
    expect(await page.evaluate('printed')).toEqual([true, 'rgb(27, 36, 48)']);
    expect(pages.length).toBeLessThanOrEqual(4);
    await check();
  });

  test('a comparison shows cells, rates and temperatures, with names as text', async () => {
    const tests = [[NAME], ['=1+1'], [NAME, { leg_h: 10 }], [NAME, { temperature_degC: 0 }]] as const;
    const analysed = tests.map(([name, options], index) => ({
      folder: `run-${index}`,
      result: { ...recording({ period_s: 300, ...options }).result, name, simulated: true },
    }));
    const { page, check } = await open(renderComparison(compareResults(analysed)));
    expect(await page.locator('header + .notice').innerText()).toMatch(/^Simulated/);
    expect((await page.locator('h2').allInnerTexts()).join()).toMatch(
      /between 2 cells.*faster rate.*temperature/,
    );
    expect(await page.locator('.legend button').allInnerTexts()).toEqual(
      expect.arrayContaining([NAME, '=1+1']),
    );
    await check();
  });
});
