import { readFileSync, rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { interpolate } from '../../../src/core/numbers.js';
import { packageFile } from '../../../src/core/package-info.js';
import { coveredSoc, trueOcv_V } from '../../acceptance/truth.js';
import { benchOf, dryRun, REFERENCE_CELL } from '../../support/dry-run.js';

// BENCHES=500 npm test -- error-band
const COUNT = Number(process.env.BENCHES ?? (process.env.CI ? 24 : 3));
/** Fewer benches say little about a share of 95 %. */
const ENOUGH = 40;

const PAIR = { psu: 'rigol-dp800', load: 'siglent-sdl1000x' };
const WIRED = { source: 'psu/1', sink: 'load' };
const SHUNTED = { driver: 'keysight-34461a', options: { shunt: '100 mOhm' } };
const KINDS = Object.entries({
  'supply and load': benchOf(PAIR, { ch1: WIRED }),
  'with an ammeter': benchOf({ ...PAIR, dmm: SHUNTED }, { ch1: { ...WIRED, ammeter: 'dmm' } }),
  'with a meter': benchOf({ ...PAIR, dmm: 'keysight-34461a' }, { ch1: { ...WIRED, meter: 'dmm' } }),
  'with both': benchOf(
    { ...PAIR, dmm: SHUNTED, volts: 'keysight-34461a' },
    { ch1: { ...WIRED, ammeter: 'dmm', meter: 'volts' } },
  ),
  'another supply and load': benchOf({ psu: 'siglent-spd', load: 'rigol-dl3000' }, { ch1: WIRED }),
  'source-measure unit': benchOf({ smu: 'keithley-2450' }, { ch1: { source: 'smu', sink: 'smu' } }),
});

/** The true errors of one seeded bench, each as a share of what the result states. */
async function sharesOfBand(seed: number) {
  const [kind, bench] = KINDS[seed % KINDS.length]!;
  const round = Math.floor(seed / KINDS.length);
  const capacity_Ah = [2, 3, 4][round % 3]!;
  const current_A = capacity_Ah / [10, 16][Math.floor(round / 2) % 2]!;
  const hold_A = round % 2 ? capacity_Ah / 50 : undefined;
  const ocv_test = {
    rate: `${current_A} A`,
    end_holds: hold_A && `${hold_A} A`,
    precharge_current: '0.9 A',
    pulse_current: '0.5 A',
  };
  const run = await dryRun(
    {
      cell: { ...REFERENCE_CELL, capacity: `${capacity_Ah} Ah` },
      poll: '20 s',
      simulation: { instrument_errors: 'typical', seed },
      procedure: [{ ocv_test }],
    },
    { bench, fast: COUNT > 100 },
  );
  expect(run.reason, `seed ${seed}`).toBeNull();
  const ocv = run.result().ocv_tests[0]!;
  rmSync(run.folder, { recursive: true });

  const { low, high } = coveredSoc(current_A);
  const errors_V = ocv.table.soc.map((soc, k) => ocv.table.ocv_V[k]! - trueOcv_V(low + soc * (high - low)));
  const start = coveredSoc(hold_A ?? current_A).high;
  const errors_Ah = [
    ocv.discharge_capacity_Ah - (start - low) * capacity_Ah,
    hold_A ? ocv.equilibrium!.capacity_Ah - capacity_Ah : 0,
  ];
  const each = errors_V.map((error_V, k) => Math.abs(error_V) / ocv.uncertainty_V![k]!);
  return {
    kind,
    // The steep end at empty is left out of the width, where it could hide a band that is too wide elsewhere.
    middle: Math.max(...each.slice(10)),
    curve: Math.max(...each),
    capacity: Math.max(...errors_Ah.map(Math.abs)) / ocv.uncertainty_Ah!,
  };
}

/** The share of the band that would have held 95 % of the benches. */
const needed = (shares: number[]) => shares.toSorted((a, b) => a - b)[Math.ceil(0.95 * shares.length) - 1]!;

test(
  `the stated band holds the truth on ${COUNT} benches, and is not too wide`,
  { timeout: 60_000 + 5000 * COUNT },
  async () => {
    const all: Awaited<ReturnType<typeof sharesOfBand>>[] = [];
    for (let seed = 1; seed <= COUNT; seed++) all.push(await sharesOfBand(seed));
    const groups = [
      ['all', all] as const,
      ...KINDS.map(([name]) => [name, all.filter(({ kind }) => kind === name)] as const),
    ];
    const figures = groups.map(([name, benches]) => ({
      name,
      benches: benches.length,
      inside: benches.filter(({ curve, capacity }) => curve <= 1 && capacity <= 1).length / benches.length,
      curve_width: 1 / needed(benches.map(({ middle }) => middle)),
      capacity_width: 1 / needed(benches.map(({ capacity }) => capacity)),
    }));
    if (process.env.BENCHES) console.table(figures);
    for (const { name, benches, inside, curve_width, capacity_width } of figures) {
      if (name !== 'all' && benches < ENOUGH) continue;
      expect.soft(inside, name).toBeGreaterThanOrEqual(0.95);
      if (benches >= ENOUGH) expect.soft(Math.max(curve_width, capacity_width), name).toBeLessThanOrEqual(3);
    }
  },
);

test.each(KINDS.slice(0, process.env.BENCHES ? undefined : 1))(
  'the band holds an LFP curve: %s',
  async (_, bench) => {
    const ocv = packageFile('config/lfp-ocv.csv');
    const points = readFileSync(ocv, 'utf8').trim().split('\n').slice(2);
    const [socs, ocvs_V] = [0, 1].map((k) => points.map((line) => Number(line.split(',')[k]))) as [
      number[],
      number[],
    ];
    const run = await dryRun(
      {
        cell: { ...REFERENCE_CELL, capacity: '2 Ah', min_voltage: '2.5 V', max_voltage: '3.6 V' },
        poll: '20 s',
        simulation: { instrument_errors: 'typical', ocv },
        procedure: [{ ocv_test: { rate: '0.2 A', precharge_current: '0.9 A', pulse_current: '0.5 A' } }],
      },
      { bench, fast: true },
    );
    const { table, uncertainty_V, uncertainty_Ah, discharge_capacity_Ah } = run.result().ocv_tests[0]!;
    // The legs end 10 mV inside the window, which is their drop.
    const [low, high] = [2.51, 3.59].map((end_V) => interpolate(ocvs_V, socs, end_V)) as [number, number];
    const trueAt_V = (soc: number) => interpolate(socs, ocvs_V, low + soc * (high - low));
    const shares = table.soc.map((soc, k) => Math.abs(table.ocv_V[k]! - trueAt_V(soc)) / uncertainty_V![k]!);
    expect(Math.max(...shares)).toBeLessThanOrEqual(1);
    expect(Math.abs(discharge_capacity_Ah - 2 * (high - low))).toBeLessThanOrEqual(uncertainty_Ah!);
  },
);
