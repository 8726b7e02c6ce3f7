import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { packageFile } from '../../src/core/package-info.js';
import { readProfileFile } from '../../src/plan/profile-file.js';
import { buildTest } from '../../src/plan/test-file.js';
import { benchOf } from '../support/dry-run.js';
import { scratchFolder } from '../support/processes.js';
import { CELL, judged, off } from './truth.js';

const DST = packageFile('config/protocols/dst.csv');
const SMU = benchOf(
  { smu: { driver: 'keithley-2450', model: '2460' } },
  { ch1: { source: 'smu', sink: 'smu' } },
);
const pair = (load: string) =>
  benchOf({ psu: 'rigol-dp800', load }, { ch1: { source: 'psu/1', sink: 'load' } });
const BENCHES = {
  'a source-measure unit': SMU,
  'a supply and a load': pair('siglent-sdl1000x'),
  'a load that starts late': pair('rigol-dl3000'),
};

function saved(content: string | Buffer) {
  const path = join(scratchFolder(), 'profile.csv');
  writeFileSync(path, content);
  return path;
}

const fileOf = (currents_A: number[], step_s: number) =>
  saved(
    `Time / s,Current / A\n${[...currents_A, 0].map((current_A, k) => `${(k * step_s).toFixed(3)},${current_A}`).join('\n')}`,
  );

/** Irregular, mostly out of the cell, with rests and reversals. */
const DRIVE_A = Array.from({ length: 600 }, (_, k) =>
  k % 17 === 0 ? 0 : Number((-0.25 + 0.45 * Math.sin(k / 3) + 0.25 * Math.sin(k * k)).toFixed(3)),
);
const driveCharge_Ah = DRIVE_A.reduce((sum, current_A) => sum + current_A, 0) / 3600;

describe('playing a profile', () => {
  test('an hour of 1 s steps on a source-measure unit keeps its time and its charge', async () => {
    const run = await judged(
      { procedure: [{ profile: { file: fileOf(DRIVE_A, 1), passes: 6 } }], simulation: { soc: '70 %' } },
      { bench: SMU },
    );
    const { true_s, true_Ah } = run.steps[0]!;
    const { charge_Ah, tracking } = run.result().steps[0]!;
    expect(Math.abs(true_s - 3600)).toBeLessThan(1);
    expect(off(true_Ah, 6 * driveCharge_Ah)).toBeLessThan(0.002);
    expect(off(charge_Ah, true_Ah)).toBeLessThan(0.002);
    expect(tracking!.rms_error / tracking!.rms_asked).toBeLessThan(0.1);
    expect(statSync(join(run.folder, 'checkpoint.json')).size).toBeLessThan(3000);
  });

  test.each(Object.entries(BENCHES))(
    'on %s, braking is held back on a full cell, and the error is the true one',
    async (_, bench) => {
      const limits = { max_discharge_current: '3C', max_charge_current: '1.5C' };
      const profile = { file: DST, scale: 8, passes: 3 };
      const run = await judged({ limits, procedure: [{ profile }], simulation: { soc: '100 %' } }, { bench });
      const { true_s, true_Ah } = run.steps[0]!;
      const { charge_Ah, energy_Wh, tracking } = run.result().steps[0]!;
      expect(run.status).toBe('finished');
      expect(run.truth.record.max_voltage_V).toBeLessThan(4.2 + 1e-6);
      expect(run.truth.record.source_and_sink_together).toBe(false);
      expect(Math.abs(true_s - 1080)).toBeLessThan(3);
      expect(off(charge_Ah, true_Ah)).toBeLessThan(0.005);
      expect(tracking!.limited_s).toBeGreaterThan(5);
      expect(tracking!.mean_error).toBeCloseTo((3600 * energy_Wh) / 1080 + 1, 2);
    },
  );

  test.each(Object.entries(BENCHES))(
    'on %s, a peak that the cell cannot give ends the step, inside the window',
    async (_, bench) => {
      const limits = { max_discharge_current: '3C', max_charge_current: '1.5C' };
      const procedure = [{ profile: { file: DST, scale: 8, passes: 9 } }, 'Rest for 10 s'];
      const run = await judged(
        { limits, procedure, simulation: { soc: '5 %', resistance: '200 mOhm' } },
        { bench },
      );
      expect(run.status).toBe('finished');
      expect(['window', 'instrument_limit']).toContain(run.steps[0]!.reason);
      expect(run.truth.record.min_voltage_V).toBeGreaterThan(3);
      expect(run.steps[0]!.true_s).toBeCloseTo(236, 0);
    },
  );

  test.each([
    ['a first level on a load', 'siglent-sdl1000x', '0.5 %', [-1, -0.2]],
    ['a first level on a supply', 'siglent-sdl1000x', '96 %', [1, 0.2]],
    ['a first level against the main direction', 'rigol-dl3000', '0.3 %', [-0.9, 1, 1]],
    ['a drift between slow polls', 'siglent-sdl1000x', '6 %', [-0.5, -0.6, -0.5, -0.6]],
  ])('%s stays inside the window', async (_, load, soc, currents_A) => {
    const run = await judged(
      {
        cell: { ...CELL, resistance: '200 mOhm' },
        poll: '30 s',
        procedure: [{ profile: { file: fileOf(currents_A, 120) } }],
        simulation: { soc },
      },
      { bench: pair(load) },
    );
    expect(run.status).toBe('finished');
    expect(run.truth.record.min_voltage_V).toBeGreaterThanOrEqual(3);
    expect(run.truth.record.max_voltage_V).toBeLessThanOrEqual(4.2);
  });

  test('a resistance that the file overstates does not end a profile that fits', async () => {
    const run = await judged(
      {
        cell: { ...CELL, resistance: '900 mOhm' },
        procedure: [{ profile: { file: fileOf([-1, -0.5], 100) } }],
        simulation: { resistance: '50 mOhm' },
      },
      { bench: pair('siglent-sdl1000x') },
    );
    expect(run.steps[0]!.reason).toBe('time');
    // The trial at a lower current costs up to 3 s of the first level.
    expect(off(run.steps[0]!.true_Ah, -150 / 3600)).toBeLessThan(0.02);
  });

  test.each(Object.entries(BENCHES))(
    'on %s, a dead computer leaves either direction inside the limits',
    async (_, bench) => {
      for (const at of ['20 s', '80 s']) {
        const simulation = { faults: [{ kind: 'power_cut', at, for: '6 h' }] };
        const procedure = [{ profile: { file: fileOf([-1, 0.5], 60) } }];
        const run = await judged({ procedure, simulation }, { bench });
        const { outside_voltage, charge_in_Ah, charge_out_Ah } = run.truth.record;
        expect(Math.max(charge_in_Ah, charge_out_Ah)).toBeGreaterThan(0.4);
        expect(outside_voltage.total_s).toBe(0);
      }
    },
  );

  test('points too short for the bench are averaged, which keeps their charge', async () => {
    const smooth_A = Array.from({ length: 1200 }, (_, k) =>
      Number((-0.5 + 0.4 * Math.sin(k / 40)).toFixed(3)),
    );
    const run = await judged(
      { procedure: [{ profile: { file: fileOf(smooth_A, 0.1) } }] },
      { bench: pair('siglent-sdl1000x') },
    );
    const asked_Ah = smooth_A.reduce((sum, current_A) => sum + current_A, 0) / 36_000;
    expect(off(run.steps[0]!.true_Ah, asked_Ah)).toBeLessThan(0.005);
  });

  test('pre-flight refuses a bench that would play something else, and warns of a poor one', async () => {
    const bench = pair('rigol-dl3000');
    const refused = judged({ procedure: [{ profile: { file: fileOf(DRIVE_A, 0.2) } }] }, { bench });
    await expect(refused).rejects.toThrow(
      /needs up to .* to set and read a level, so it would miss the profile by/,
    );
    const run = await judged(
      { procedure: [{ profile: { file: fileOf([0.5, -0.5, 0.2, -0.7], 20) } }] },
      { bench },
    );
    const { tracking } = run.result().steps[0]!;
    const predicted = /off by .* \((\d+) %/.exec(run.result().warnings.join())![1];
    expect(Math.abs(Number(predicted) - (100 * tracking!.rms_error) / tracking!.rms_asked)).toBeLessThan(4);
  });

  test('a crash goes on at the elapsed time', async () => {
    const faults = [{ kind: 'crash', at: '150 s' }];
    const run = await judged(
      { procedure: [{ profile: { file: fileOf([-0.2, -0.8, 0.3], 100) } }], simulation: { faults } },
      { bench: SMU },
    );
    expect(run.eventsOf('gap')).toHaveLength(1);
    expect(run.status).toBe('finished');
    expect(off(run.steps[0]!.true_Ah, -70 / 3600)).toBeLessThan(0.005);
    expect(run.result().steps[0]!.tracking!.rms_error).toBeLessThan(0.02);
  });

  test.each(Object.entries(BENCHES))('on %s, a lead that comes off fails the run', async (_, bench) => {
    const faults = [{ kind: 'protection_opens', at: '30 s' }];
    const run = await judged(
      {
        procedure: [{ profile: { file: fileOf([-0.5, -0.3, 0.2], 10), passes: 9 } }],
        simulation: { faults },
      },
      { bench },
    );
    expect(run.record.status).toBe('failed');
    expect(run.truth.record.last_off_s).toBeLessThan(45);
  });
});

describe('a profile file', () => {
  const CLEAN = { unit: 'A', times_s: [0, 1.5, 60], values: [-0.5, 0.25] };

  test.each([
    [
      'semicolons, decimal commas and a title',
      'US06 at 25 °C\n\nTime (s);Current (mA)\n0;-500\n1,5;250\n60;0\n',
    ],
    [
      'UTF-16 with tabs',
      Buffer.from('\ufeffTIME [s]\tI [A]\r\n0\t-0.5\r\n1.5\t0.25\r\n60\t0\r\n\r\n', 'utf16le'),
    ],
    [
      'a comment whose words could be headings',
      '# A minute of driving\nTime / s,Current / A\n0,-0.5\n1.5,0.25\n60,0',
    ],
    ['spaces, under such a comment', '# A minute of driving\nTime (s) Current (A)\n0 -0.5\n1.5 0.25\n60 0'],
    ['a row of units, and a start past zero', 'Time,Current\ns,A\n10,-0.5\n11.5,0.25\n70,\n'],
    [
      'clock times, and two rows for an edge',
      'Time,Current / A\n0:00:00,-0.5\n0:00:01.5,-0.5\n0:00:01.5,0.25\n0:01:00,0\n',
    ],
  ])('with %s reads as a clean one', (_, content) => {
    expect(readProfileFile(saved(content))).toMatchObject(CLEAN);
  });

  test.each([
    ['Time / s,Current\n0,1\n1,0', /:1: "Current" has no unit/],
    ['Time,Current / A\n0,1\n1,0', /:1: "Time" has no unit/],
    ['Time / s,Current / A\n0,1\n5,1\n4,0', /:4: the time goes back/],
    ['Duration / s,Current / A\n10,1\n20,0.5\n30,1', /:1: .* may hold the lengths of steps/],
    ['Time / s,Current / A\n0,NaN\n5,1\n6,0', /:2: the value, "NaN", is not a number/],
    ['Time / s,Current / A\n0,1\n#REF!,1\n6,0', /:3: the time, "#REF!", is not a number/],
    ['Time / s,Current / A\n#VALUE!,1\n5,1\n6,0', /:2: the time/],
    ['Time / s,Current / A\n0,1\n5,x\n6,0', /:3: the value, "x", is not a number/],
    ['Time / s,Current / A\n0,1\n1,-1.2\n2,0', /:3: 1.2 A is above the limit max_discharge_current/],
    ['Time / s,Power / W\n0,-4\n1,0', /:2: 4 W takes 1.333 A at 3 V/],
    ['Time / s,Current / A,Power / W\n0,1,4\n1,0,0', /:1: choose the column/],
    [
      `Time / s,Current / A\n${'1,1\n'.repeat(500_002)}`,
      /:500003: the profile is over the limit of 500000 points/,
    ],
  ])('is refused with its line (%#)', (content, message) => {
    const procedure = [{ profile: { file: saved(content) } }];
    expect(() => buildTest({ cell: CELL, procedure })).toThrow(message);
  });
});
