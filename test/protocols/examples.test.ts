import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { packageFile } from '../../src/core/package-info.js';
import { type Judged, judged, off } from './truth.js';

const FOLDER = packageFile('config/protocols');

const capacities_Ah = (run: Judged) => run.ofType('CC_DCH').map(({ true_Ah }) => -true_Ah);
const withRole = (run: Judged, role: string) => run.steps.filter(({ start }) => start.role === role);

function expectTrueCycles(run: Judged, discharges = run.ofType('CC_DCH')) {
  const { cycles } = run.result();
  expect(cycles).toHaveLength(discharges.length);
  cycles.forEach((cycle, k) =>
    expect(off(-cycle.discharge_capacity_Ah, discharges[k]!.true_Ah)).toBeLessThan(0.005),
  );
}

function expectFirstBelow(capacities: number[], end_Ah: number) {
  expect(capacities.findIndex((capacity_Ah) => capacity_Ah < end_Ah)).toBe(capacities.length - 1);
}

const PROTOCOLS: Record<string, (run: Judged) => void> = {
  'static-capacity'(run) {
    expectTrueCycles(run);
    expect(run.eventsOf('loop_end')).toMatchObject([{ reason: 'capacity_stable', passes: 3 }]);
    expect(off(run.steps.at(-1)!.true_Ah, 0.3 * 1.9)).toBeLessThan(0.005);
  },
  hppc(run) {
    const { points } = run.result().hppc_tests[0]!;
    const rests = withRole(run, 'hppc_rest');
    expect(points).toHaveLength(10);
    points.forEach(({ soc }, k) => expect(Math.abs(soc - rests[k]!.after.soc)).toBeLessThan(0.005));
    const [out, back] = ['discharge', 'charge'].map((way) => withRole(run, `hppc_${way}_pulse`)[5]!);
    expect([out!.true_s, back!.true_s]).toEqual([expect.closeTo(30, 1), expect.closeTo(10, 1)]);
    const { ocv_V } = rests[5]!.after;
    const true_ohm = (ocv_V - out!.after.voltage_V) / 4;
    expect(off(points[5]!.discharge!.power_W!, (3 * (ocv_V - 3)) / true_ohm)).toBeLessThan(0.005);
  },
  dst(run) {
    const [profile] = run.ofType('PROFILE');
    const { energy_Wh, charge_Ah } = run.result().steps.at(-1)!;
    expect(profile!.reason).toBe('voltage');
    expect(off(charge_Ah, profile!.true_Ah)).toBeLessThan(0.002);
    // The pattern averages an eighth of its peak.
    expect(off((-3600 * energy_Wh) / profile!.true_s, 16 / 8)).toBeLessThan(0.02);
    expect(run.truth.record.min_voltage_V).toBeGreaterThan(3 - 1e-6);
  },
  'drive-cycle'(run) {
    const [profile] = run.ofType('PROFILE');
    expect(profile!.reason).toBe('charge');
    expect(off(profile!.true_Ah, -0.4)).toBeLessThan(0.002);
  },
  'multi-rate-hppc'(run) {
    const pulses = withRole(run, 'hppc_discharge_pulse');
    const firsts = pulses.filter((_, k) => k % 4 === 0).map(({ before }) => Math.round(100 * before.soc));
    expect(firsts).toEqual([100, 95, 90, 70, 50, 30, 20, 15]);
    expect(pulses.slice(16, 20).map(({ after }) => after.current_A)).toEqual([-2, -4, -8, -12]);
    expect(run.result().hppc_tests[0]!.points).toHaveLength(32);
  },
  'ocv-over-temperature'(run) {
    const tests = run.result().ocv_tests;
    expect(tests.map((each) => each.temperature_degC)).toEqual([5, 40]);
    for (const { equilibrium } of tests) expect(off(equilibrium!.capacity_Ah, 2)).toBeLessThan(0.003);
    for (const { after } of withRole(run, 'ocv_hold')) expect(after.temperature_degC).toBeCloseTo(25, 0);
  },
  'fast-charge'(run) {
    const [first, second] = run.ofType('CC_CHG');
    expect(off(first!.true_Ah, 0.086)).toBeLessThan(0.001);
    expect(off(first!.true_Ah + second!.true_Ah, 0.88)).toBeLessThan(0.001);
    expectFirstBelow(capacities_Ah(run).slice(1), 0.825);
  },
  'ageing-with-check-ups'(run) {
    const ageing = run.ofType('CC_DCH').filter(({ start }) => start.label === 'ageing');
    expectFirstBelow(
      ageing.map(({ true_Ah }) => -true_Ah),
      -0.8 * ageing[0]!.true_Ah,
    );
    const { cycles, hppc_tests } = run.result();
    expect(cycles.map(({ label }) => label)).toEqual(ageing.map(() => 'ageing'));
    expect(hppc_tests.map(({ label }) => label)).toEqual(['check-up', 'check-up']);
  },
  'cycle-life'(run) {
    expectTrueCycles(run);
    expectFirstBelow(capacities_Ah(run), 0.8 * capacities_Ah(run)[0]!);
    expect(off(run.steps.at(-1)!.true_Ah, 0.6)).toBeLessThan(0.001);
  },
  'pulses-at-measured-soc'(run) {
    const levels = withRole(run, 'hppc_discharge_pulse').map(({ before }) => Math.round(100 * before.soc));
    expect(levels).toEqual([80, 50, 20]);
  },
  formation(run) {
    expectTrueCycles(run);
    expect(run.ofType('CV_CHG').map(({ true_s, after }) => [true_s, after.voltage_V])).toEqual(
      [3.7, 4].map((held_V) => [expect.closeTo(3600, 0), expect.closeTo(held_V, 2)]),
    );
    expect(run.result().cycles[0]!.coulombic_efficiency).toBeNull();
  },
  'coin-cells'({ cells }) {
    for (const [k, mass_g] of [0.0112, 0.0098].entries()) {
      const { truth, record, result } = cells[k]!;
      expect(off(truth.record.max_current_A, 0.036 * mass_g)).toBeLessThan(1e-6);
      const perGram = (1000 * truth.record.charge_out_Ah) / 3 / mass_g;
      expect(off(result().cycles[1]!.discharge_capacity_mAh_per_g!, perGram)).toBeLessThan(0.002);
      expect(record.test.metadata).toEqual({ cathode: 'NMC622', electrolyte: 'BC'[k] });
    }
  },
  'new-coin-cell'(run) {
    expectTrueCycles(run);
    expect(run.steps[0]!.before.voltage_V).toBeCloseTo(0.1, 3);
  },
  'dc-resistance'(run) {
    const [low, high] = run.ofType('CC_DCH').map(({ after }) => after);
    const true_ohm = (high!.voltage_V - low!.voltage_V) / (high!.current_A - low!.current_A);
    expect(off(run.result().resistance_tests[0]!.r0_ohm, true_ohm)).toBeLessThan(0.001);
  },
  'charge-retention'(run) {
    expectTrueCycles(run);
    expect(run.result().cycles.map(({ label }) => label)).toEqual(['initial', 'retained', 'recovered']);
    const [initial, retained] = capacities_Ah(run);
    expect(retained! / initial!).toBeCloseTo(0.933, 2);
  },
  entropy(run) {
    const rests = run.steps.filter(({ reason }) => reason === 'settled');
    const settled = run.result().steps.filter(({ ended_by }) => ended_by === 'settled');
    expect(settled).toHaveLength(12);
    settled.forEach(({ temperature_degC, end_voltage_V }, k) => {
      expect(Math.abs(temperature_degC! - rests[k]!.after.temperature_degC)).toBeLessThan(1);
      expect(end_voltage_V).toBeCloseTo(rests[k]!.after.voltage_V, 4);
    });
  },
  'nimh-charge'(run) {
    const { reason, after } = run.steps.at(-1)!;
    const fall_V = run.truth.record.max_voltage_V - after.voltage_V;
    expect(reason).toBe('peak');
    expect(fall_V).toBeGreaterThan(0.004);
    expect(fall_V).toBeLessThan(0.012);
  },
  'lead-acid'(run) {
    expect(run.truth.record.charge_out_Ah).toBeLessThan(1e-4);
    expect(run.steps.at(-1)!.after.voltage_V).toBeCloseTo(13.8, 2);
    expect(run.steps.at(-1)!.true_s).toBeCloseTo(48 * 3600, -1);
  },
};

test.each(Object.keys(PROTOCOLS))('config/protocols/%s.yaml', async (name) => {
  const document = parse(readFileSync(join(FOLDER, `${name}.yaml`), 'utf8')) as object;
  const run = await judged(document, { folder: FOLDER, fast: true });
  expect(run.cells.map(({ record }) => record.reason ?? record.status)).toEqual(
    run.cells.map(() => 'finished'),
  );
  for (const { truth } of run.cells) {
    expect(truth.record.outside_voltage.total_s + truth.record.outside_current.total_s).toBe(0);
    expect(truth.output_on).toBe(false);
  }
  PROTOCOLS[name]!(run);
});

test('each protocol has a test, and a row in the manual', () => {
  const files = readdirSync(FOLDER).filter((name) => name.endsWith('.yaml'));
  expect(files.sort()).toEqual(
    Object.keys(PROTOCOLS)
      .map((name) => `${name}.yaml`)
      .sort(),
  );
  const page = readFileSync(packageFile('docs/protocols.md'), 'utf8');
  for (const name of files) expect(page).toContain(`config/protocols/${name}`);
});
