import { execFileSync, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { evenSoc, interpolate } from '../../src/core/numbers.js';
import { referenceOcv_V } from '../../src/core/reference-curve.js';
import { exportCurve } from '../../src/export/export-curve.js';
import { Cycler, lfpOcv_V, worst } from '../analysis/cycler.js';
import { TWO_TEMPERATURES } from '../fit/two-temperatures.js';
import { lacks, scratchFolder } from '../support/processes.js';

const name = '*/ "\\\n#error ??/ }; /include/ "x" é';
const reference = new Cycler({ name, r0_ohm: 0 }).legs(0.0625).asRun();
const TENTHS_V = evenSoc(11).map(referenceOcv_V);
const json = (from: Parameters<typeof exportCurve>[0], options = {}) =>
  JSON.parse(exportCurve(from, { format: 'json', ...options }).text);

describe.skipIf(lacks('dtc', '--version') || lacks('gcc', '--version'))('other tools', () => {
  /** Compiles a device tree with no warning, and gives a reader of the battery's properties. */
  function compiled(source: string) {
    const blob = join(scratchFolder(), 'battery.dtb');
    const { status, stderr } = spawnSync('dtc', ['-I', 'dts', '-o', blob], {
      input: source,
      encoding: 'utf8',
    });
    expect([status, stderr]).toEqual([0, '']);
    return (property: string) =>
      execFileSync('fdtget', ['-t', 'i', blob, '/battery', property], { encoding: 'utf8' })
        .split(' ')
        .map(Number);
  }

  test('Linux gets pairs of µV and whole percent, full first, at each temperature', () => {
    const [cold, warm] = TWO_TEMPERATURES.tables;
    const model = { ...TWO_TEMPERATURES, name, tables: [{ ...cold!, temperature_degC: -10.2 }, warm!] };
    const read = compiled(exportCurve(model, { format: 'linux' }).text);
    expect(read('ocv-capacity-celsius')).toEqual([-10, 40]);
    expect(read('charge-full-design-microamp-hours')).toEqual([300_000]);
    expect(read('factory-internal-resistance-micro-ohms')).toEqual([200_000]);
    expect(read('resistance-temp-table')).toEqual([40, 100, -10, 200]);
    model.tables.forEach(({ ocv }, k) => {
      const cells = read(`ocv-capacity-table-${k}`);
      const [ocv_uV, percents] = [0, 1].map((column) => cells.filter((_, n) => n % 2 === column));
      expect([percents![0], percents!.at(-1)]).toEqual([100, 0]);
      expect(percents).toEqual([...new Set(percents)].sort((a, b) => b - a));
      expect(
        worst(
          ocv_uV!,
          percents!.map((percent) => 1e6 * ocv.ocv_V[percent]!),
        ),
      ).toBeLessThan(1000);
    });
  });

  test("Zephyr gets 11 even values from empty up, also through a board's #include", () => {
    const cwd = scratchFolder();
    const { text } = exportCurve(reference, { format: 'zephyr' });
    writeFileSync(join(cwd, 'battery.dtsi'), text);
    const input = '/dts-v1/;\n/ { };\n#include "battery.dtsi"\n';
    const flags = '-E -P -nostdinc -undef -x assembler-with-cpp -'.split(' ');
    for (const source of [text, execFileSync('gcc', flags, { cwd, input, encoding: 'utf8' })]) {
      const ocv_V = compiled(source)('ocv-capacity-table-0').map((each_uV) => each_uV / 1e6);
      expect(ocv_V).toHaveLength(11);
      expect(worst(ocv_V, TENTHS_V)).toBeLessThan(0.001);
    }
  });

  test('Meshtastic gets 11 even values in mV, full first', () => {
    const cwd = scratchFolder();
    const input = `${exportCurve(reference, { format: 'meshtastic' }).text}
      #include <stdio.h>
      const unsigned short ocv[] = {OCV_ARRAY};
      int main(void) { for (unsigned k = 0; k < sizeof ocv / sizeof *ocv; k++) printf("%d ", ocv[k]); }\n`;
    execFileSync('gcc', '-std=c99 -Wall -Werror -pedantic -x c - -o main'.split(' '), { cwd, input });
    const ocv_mV = execFileSync(join(cwd, 'main'), { encoding: 'utf8' }).trim().split(' ');
    expect(ocv_mV).toHaveLength(11);
    expect(worst(ocv_mV.map((each) => Number(each) / 1000).reverse(), TENTHS_V)).toBeLessThan(0.001);
  });
});

test("a flat curve's millivolts still fall strictly", () => {
  const flat = new Cycler({ ocv_V: (soc: number) => lfpOcv_V(soc) - 0.019 * soc }).legs(0.2).asRun();
  const line = /OCV_ARRAY (.*)/.exec(exportCurve(flat, { format: 'meshtastic' }).text)![1]!;
  expect(new Set(line.split(', ')).size).toBe(11);
});

test('an even table states its true worst error in SOC', () => {
  const { soc, ocv_V, max_soc_error } = json(reference, { points: 11, even: true });
  expect(soc).toEqual(evenSoc(11));
  const fine = evenSoc(5001);
  const read = fine.map((at) => interpolate(ocv_V, soc, referenceOcv_V(at)));
  expect(max_soc_error).toBeCloseTo(worst(read, fine), 3);
  const { text, notes } = exportCurve(reference, { format: 'zephyr' });
  for (const said of [text, notes.join()])
    expect(said).toContain(`${(100 * max_soc_error).toFixed(1)} % SOC`);
});

test('a cut-off becomes 0 %, and takes its charge off the capacity', () => {
  const { ocv_V, capacity_Ah } = json(reference, { points: 5, even: true, cutoff_V: referenceOcv_V(0.2) });
  expect(worst(ocv_V, [0.2, 0.4, 0.6, 0.8, 1].map(referenceOcv_V))).toBeLessThan(0.001);
  expect(capacity_Ah).toBeCloseTo(3.2, 2);
});

test('a test with holds is preferred to a slower one, and gives the true axis', () => {
  const result = new Cycler({ period_s: 300 }).procedure().legs(0.25).procedure().legs(0.125).asRun();
  const curve = { soc: evenSoc(101), ocv_V: evenSoc(101).map(referenceOcv_V) };
  expect(json(result)).toMatchObject({ test: 2, axis: 'relative' });
  result.ocv_tests[0]!.equilibrium = { method: 'holds', capacity_Ah: 4, ...curve, curve, covered: [0, 0.99] };
  expect(json(result)).toMatchObject({ test: 1, axis: 'true', capacity_Ah: 4 });
  expect(exportCurve(result, { format: 'csv' }).notes.join()).toContain('SOC is on the true axis');
  expect(json(result, { axis: 'relative' })).toMatchObject({ test: 2, axis: 'relative' });
});

test.each(['csv', 'json', 'c', 'pybamm', 'linux', 'zephyr', 'meshtastic', 'pybamm-thevenin'] as const)(
  'a %s file says whether it is doubtful',
  (format) => {
    const mark = /,doubtful\n.*,true\n|"doubtful": true|is doubtful|\(doubtful\)/;
    const model = { ...TWO_TEMPERATURES, tables: TWO_TEMPERATURES.tables.slice(1) };
    expect(exportCurve(model, { format }).text).not.toMatch(mark);
    expect(exportCurve({ ...model, doubtful: true }, { format }).text).toMatch(mark);
  },
);

test.each([
  [{ format: 'zephyr', points: 16 }, /always has 11 even points/],
  [{ format: 'linux', points: 101 }, /from 2 to 100/],
  [{ format: 'linux', points: 16, even: true }, /whole percents/],
  [{ format: 'csv', cutoff_V: 2 }, /the curve runs from/],
  [{ format: 'csv', cutoff_V: 4.19 }, /the curve runs from/],
  [{ format: 'csv', axis: 'true' }, /no true axis/],
  [{ format: 'csv', axis: 'both' }, /relative or true/],
  [{ format: 'pybamm-thevenin' }, /needs a model/],
])('%j is refused', (options, message) => {
  expect(() => exportCurve(reference, options as never)).toThrow(message);
});

test('a figure too large for a device tree is refused', () => {
  expect(() => exportCurve({ ...TWO_TEMPERATURES, capacity_Ah: 5000 }, { format: 'linux' })).toThrow(
    /charge-full-design-microamp-hours would be 5000000000/,
  );
});
