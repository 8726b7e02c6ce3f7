import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { packageFile } from '../../src/core/package-info.js';
import { starterFiles } from '../../src/plan/starter-files.js';
import { dryRun } from '../support/dry-run.js';
import { scratchFolder, start } from '../support/processes.js';
import {
  coveredSoc,
  differences,
  expectIdealOcv,
  expectSafeFinish,
  near,
  type Outcome,
  resistanceAt_ohm,
  stepsOf,
  trueOcv_V,
  trueSoc,
  worst,
} from './truth.js';

const CONFIG = packageFile('config');
const read = (name: string, period?: string) =>
  parse(readFileSync(join(CONFIG, name), 'utf8'), (key, value) =>
    key === 'ocv_test' && period ? { ...(value as object), period } : value,
  );

/** What the simulator saw. */
interface Seen {
  /** By step number, at its start and at its end. */
  soc: Record<number, [number, number]>;
  temperatures: Pick<Outcome['truth'], 'time_s' | 'temperature_degC'>[];
}

interface Example {
  /** Replaces keys of the file. A coarser poll keeps the test short. */
  change?: object;
  /** Leaves out idle polls instead, for a check that needs each end found at the file's own poll. */
  fast?: boolean;
  /** Replaces the recording period of its OCV tests. */
  period?: string;
  bench?: string;
  /** How far the forecast may be from the real duration. */
  forecast?: number;
  check(run: Outcome, seen: Seen): void;
}

const legsOf = (run: Outcome) => stepsOf(run).filter(({ role }) => /^ocv_(dis)?charge/.test(role ?? ''));

const EXAMPLES: Record<string, Example> = {
  'ocv-c64.yaml': {
    fast: true,
    period: '10 min',
    bench: 'bench-smu.yaml',
    check: (run) => expectIdealOcv('ocv-c64', run.result().ocv_tests[0]!),
  },

  'temperature-sweep.yaml': {
    change: { poll: '60 s', record: { period: '5 min' } },
    period: '10 min',
    check(run, seen) {
      const { ocv_tests, resistance_tests } = run.result();
      expect(ocv_tests.map(({ temperature_degC }) => temperature_degC)).toEqual([0, 25, 45]);
      expect(resistance_tests.map(({ temperature_degC }) => temperature_degC)).toEqual([0, 25, 25, 45, 25]);
      // No soak is wasted on a temperature that the precharge would leave at once.
      const soaks = stepsOf(run).filter(({ reason }) => reason === 'soaked');
      expect(soaks.map(({ temperature_degC }) => temperature_degC)).toEqual([25, 0, 25, 25, 25, 45, 25]);
      for (const { r0_ohm, temperature_degC } of resistance_tests)
        near(`R0 at ${temperature_degC} °C / law`, r0_ohm / resistanceAt_ohm(temperature_degC!), 1, 0.001);
      for (const { time_s, temperature_degC } of legsOf(run)) {
        const away = seen.temperatures.findLast(
          (each) => each.time_s < time_s && Math.abs(each.temperature_degC - temperature_degC!) > 1,
        );
        const steady_h = (time_s - (away?.time_s ?? 0)) / 3600;
        if (process.env.FIGURES) console.log(`steady at ${temperature_degC} °C for ${steady_h} h`);
        // The soak is 2 h and the rest 1 h. The cell lags the air by minutes.
        expect(steady_h).toBeGreaterThan(2.9);
      }
    },
  },

  'rate-study.yaml': {
    fast: true,
    period: '10 min',
    check(run, seen) {
      const tests = run.result().ocv_tests;
      expect(tests.map(({ c_rate }) => 1 / c_rate)).toEqual([2, 4, 8, 16, 32, 64, 128]);
      const charges = legsOf(run).filter(({ role }) => role === 'ocv_charge');
      const covered = charges.map(({ step, current_A }) => {
        const [low, high] = seen.soc[step]!;
        const predicted = coveredSoc(current_A!);
        const inHalfAMinute = (30 * current_A!) / 3600 / 4;
        near(`C/${4 / current_A!}, lowest SOC`, low, predicted.low, inHalfAMinute);
        near(`C/${4 / current_A!}, highest SOC`, high, predicted.high, inHalfAMinute);
        return high - low;
      });
      expect(Math.min(...differences(covered))).toBeGreaterThan(0);
    },
  },

  'sixteen-cells.yaml': {
    // groups.test.ts runs all sixteen.
    change: { poll: '60 s', record: { period: '1 h' }, channels: { ch1: 'A01', ch16: 'A16' } },
    period: '10 min',
    bench: 'bench-sixteen.yaml',
    forecast: 0.1,
    check(run) {
      const { channels } = read('bench-sixteen.yaml');
      expect(Object.keys(read('sixteen-cells.yaml').channels)).toEqual(Object.keys(channels));
      for (const cell of run.cells)
        expect(cell.result().ocv_tests.map(({ temperature_degC }) => temperature_degC)).toEqual([15, 25, 35]);
    },
  },

  'gitt.yaml': {
    change: { poll: '30 s' },
    check(run, seen) {
      const { points } = run.result().gitt_tests[0]!;
      const rests = stepsOf(run).filter(({ role }) => role === 'gitt_rest');
      expect([points.length, rests.length]).toEqual([21, 21]);
      const errors_V = rests.map(({ step }, k) => points[k]!.ocv_V - trueOcv_V(seen.soc[step]![1]));
      near('GITT, worst error at the true SOC / V', worst(errors_V), 0, 0.001);
    },
  },

  'hppc.yaml': {
    change: { poll: '10 s' },
    check(run) {
      const { points } = run.result().hppc_tests[0]!;
      expect(points.map(({ soc }) => soc.toFixed(2))).toEqual(
        [10, 9, 8, 7, 6, 5, 4, 3, 2, 1].map((k) => (k / 10).toFixed(2)),
      );
      const after10s_ohm = 0.03 + 0.0075 * (1 - Math.exp(-2)) + 0.0125 * (1 - Math.exp(-0.1));
      // A charge pulse near full meets max_voltage.
      expect(points.slice(1).map(({ charge }) => charge!.ended_early)).toEqual([
        true,
        ...Array(8).fill(false),
      ]);
      for (const { discharge, charge } of points.slice(2)) {
        for (const pulse of [discharge!, charge!]) {
          near('HPPC, first', pulse.r_first_ohm, 0.03, 0.0003);
          // The OCV moves too.
          near('HPPC, after 10 s', pulse.r_end_ohm, after10s_ohm + 0.0007, 0.0007);
        }
      }
    },
  },

  'cycle-ageing.yaml': {
    change: { poll: '10 s', record: { period: '5 min' } },
    check(run) {
      const { cycles } = run.result();
      expect(cycles).toHaveLength(20);
      const capacity_Ah = 4 * (trueSoc(4.15 - 0.2 * 0.05) - trueSoc(3 + 4 * 0.05));
      near(
        'cycles, worst capacity error',
        worst(cycles.map((each) => each.discharge_capacity_Ah - capacity_Ah)),
        0,
        0.015,
      );
      near('cycles, efficiency off 1', worst(cycles.map((each) => each.coulombic_efficiency! - 1)), 0, 0.003);
    },
  },

  'lfp.yaml': {
    change: { poll: '20 s' },
    check(run) {
      const { table, recommendation, discharge_capacity_Ah } = run.result().ocv_tests[0]!;
      expect(recommendation.use).toBe('table');
      near('LFP capacity', discharge_capacity_Ah, 3, 0.01);
      near('LFP at 50 %', table.ocv_V[50], 3.292, 0.0005);
    },
  },

  'fault-rehearsal.yaml': {
    change: { poll: '5 s' },
    check(run) {
      expect(run.eventsOf('gap')).toHaveLength(4);
      expectIdealOcv('fault-rehearsal', run.result().ocv_tests[0]!, { capacity: 0.002 });
    },
  },

  'custom-procedure.yaml': {
    change: { poll: '5 s' },
    check: (run) => near('fullest', run.truth.record.max_soc, coveredSoc(0.25).high, 0.0002),
  },
};

/** Each of the rest, with the file that runs it. */
const OTHERS = {
  'bench-supply-load.yaml': 'test/acceptance/library.test.ts',
  'stepped-charge.ts': 'config/custom-procedure.yaml',
  'lfp-ocv.csv': 'config/lfp.yaml',
  'script.ts': 'test/acceptance/examples.test.ts',
  protocols: 'test/protocols/examples.test.ts',
  'plug-in': 'test/drivers/plug-in.test.ts',
  'cellpilot-resume.service': 'test/processes/systemd.test.ts',
  'prometheus.yml': 'test/dashboard/live.test.ts',
  'prometheus-rules.yml': 'test/dashboard/rules.test.yml',
};

test('every example is run by a test', () => {
  const benches = Object.values(EXAMPLES).flatMap(({ bench }) => bench ?? []);
  expect(readdirSync(CONFIG).sort()).toEqual(
    [...Object.keys(EXAMPLES), ...benches, ...Object.keys(OTHERS), 'tsconfig.json'].sort(),
  );
  for (const [name, user] of Object.entries(OTHERS))
    expect(readFileSync(packageFile(user), 'utf8')).toContain(name);
  const page = readFileSync(packageFile('docs/protocols.md'), 'utf8');
  for (const name of Object.keys(EXAMPLES)) expect(page).toContain(`config/${name}`);
});

function expectForecast(what: string, run: Outcome, tolerance = 0.03) {
  near(`${what}, forecast / real`, run.record.expected_duration_s / run.series.time_s.at(-1)!, 1, tolerance);
}

async function watched(document: object, bench?: object, fast = false) {
  const seen: Seen = { soc: {}, temperatures: [] };
  let trueSocNow: () => number;
  const run = await dryRun(document, {
    bench,
    fast,
    folder: CONFIG,
    before: ({ simulator }) => (trueSocNow = () => simulator.cell('ch1').soc),
    onEvent(event) {
      if (event.type === 'step_start') seen.soc[event.step] = [trueSocNow(), NaN];
      if (event.type === 'step_end') seen.soc[event.step]![1] = trueSocNow();
    },
    observe(_channel, _cause, { time_s, temperature_degC }) {
      if (Math.abs(temperature_degC - (seen.temperatures.at(-1)?.temperature_degC ?? 0)) > 0.1)
        seen.temperatures.push({ time_s, temperature_degC });
    },
  });
  return { run, seen };
}

test.each(Object.keys(EXAMPLES))('config/%s', async (name) => {
  const example = EXAMPLES[name]!;
  const { run, seen } = await watched(
    { ...read(name, example.period), ...example.change },
    example.bench && read(example.bench),
    example.fast,
  );
  run.cells.forEach(expectSafeFinish);
  expectForecast(name, run, example.forecast);
  example.check(run, seen);
});

test('with hysteresis on a 2-RC cell, the mean of the C/64 legs is the true OCV', async () => {
  const simulation = { model: '2-rc', hysteresis_resistance: '30 mOhm' };
  const { run, seen } = await watched({ ...read('ocv-c64.yaml', '10 min'), poll: '60 s', simulation });
  const [low, high] = seen.soc[legsOf(run)[1]!.step]!;
  const { soc, ocv_V } = run.result().ocv_tests[0]!.table;
  const errors_V = soc.map((each, k) => ocv_V[k]! - trueOcv_V(low + each * (high - low)));
  near('2-RC, worst error from 10 to 90 % / V', worst(errors_V.slice(10, 91)), 0, 0.001);
});

test('the files of init run as they are, and with their commented steps', async () => {
  const files = starterFiles();
  const bench = parse(files['bench.yaml']!.replace(/# (?=oven:|chamber:)/g, ''));
  const uncommented = files['test.yaml']!.replace(/^ {2}# (?=[- ]|m\w+:)/gm, '  ');
  const run = await dryRun({ ...parse(uncommented), poll: '30 s' }, { bench });
  expectSafeFinish(run);
  expectForecast('init', run);
  expect(parse(files['test.yaml']!).procedure).toEqual(parse(uncommented).procedure.slice(0, 1));
  const { ocv_tests, cycles, warnings } = run.result();
  near('init capacity', ocv_tests[0]!.discharge_capacity_Ah, 2.49, 0.01);
  expect([cycles.length, warnings]).toEqual([3, []]);
});

test('config/script.ts runs through jiti, as its first lines say', async () => {
  const cwd = scratchFolder();
  const args = [packageFile('node_modules/jiti/lib/jiti-cli.mjs'), join(CONFIG, 'script.ts')];
  const { code, stdout, stderr } = await start(process.execPath, args, {
    cwd,
    env: { ...process.env, JITI_FS_CACHE: 'false' },
  }).done;
  expect(code, stderr).toBe(0);
  const capacities_Ah = [...stdout.matchAll(/: ([\d.]+) Ah/g)].map(([, Ah]) => Number(Ah));
  for (const [k, current_A] of [0.8, 2, 4].entries())
    near(
      `script at ${current_A} A`,
      capacities_Ah[k],
      4 * (coveredSoc(0.2).high - trueSoc(3.4 + current_A * 0.05)),
      0.003,
    );
  expect(readdirSync(join(cwd, 'runs'))).toHaveLength(1);
});
