import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { benchOf, dryRun } from '../support/dry-run.js';

const SUPPLY_AND_LOAD = benchOf(
  { psu: 'rigol-dp800', load: 'siglent-sdl1000x' },
  { ch1: { source: 'psu/1', sink: 'load' } },
);
const DISCHARGE = 'Discharge at 1 A for 30 min';
const OCV = { ocv_test: { rate: 'C/4', rest: '1 min' } };

const withFaults = (procedure: unknown[], faults: object[], options = {}, more = {}) =>
  dryRun({ procedure, simulation: { faults }, ...more }, options);

/** The counter, the true charge and the step's duration all agree. */
function expectHalfAnAmpHour({ status, series, truth }) {
  expect(status).toBe('finished');
  expect(truth.record.charge_out_Ah).toBeCloseTo(0.5, 3);
  expect(series.discharged_Ah.at(-1)).toBeCloseTo(truth.record.charge_out_Ah, 3);
}

describe('a reply that cannot be trusted', () => {
  test.each(['garbage', 'half_line', 'endless_line', 'stray_line', 'empty_reply', 'overflow', 'late_reply'])(
    '%s never becomes a sample',
    async (kind) => {
      const run = await withFaults(
        [DISCHARGE],
        [{ kind, at: '100.5 s', instrument: 'load' }],
        { bench: SUPPLY_AND_LOAD },
        { record: { period: '1 s' } },
      );
      expectHalfAnAmpHour(run);
      expect(run.eventsOf('gap')).toMatchObject([{ charge: { known: true } }]);
      expect(run.eventsOf('gap')[0]!.time_s).toBeLessThan(110);
      expect(run.series.current_A.every((current_A) => current_A === -1)).toBe(true);
      expect(run.series.voltage_V.every((voltage_V) => voltage_V > 3.6 && voltage_V < 3.8)).toBe(true);
    },
  );

  test('an instrument that only ever overflows is still switched off', async () => {
    const run = await withFaults([DISCHARGE], [{ kind: 'overflow', at: '100.5 s', for: '10 h' }]);
    expect([run.exitCode, run.truth.output_on]).toEqual([1, false]);
    expect(run.truth.record.charge_out_Ah).toBeLessThan(102 / 3600);
  });
});

describe('a lost link', () => {
  test('what can be reached goes off at once, and the step gets its full time', async () => {
    const faults = [{ kind: 'disconnect', instrument: 'load', at: '100.5 s', for: '5 min' }];
    const off_s: number[] = [];
    const observe = (_, cause, { output_on, time_s }) =>
      void (cause === 'switch' && !output_on && off_s.push(time_s));
    const run = await withFaults(['Charge at 1 A for 30 min'], faults, { bench: SUPPLY_AND_LOAD, observe });
    expect(off_s[0]).toBeLessThan(102);
    expect(run.truth.record.charge_in_Ah).toBeCloseTo(0.5, 3);
    expect(run.series.charged_Ah!.at(-1)).toBeCloseTo(0.5, 3);
    expect(run.result().warnings).toEqual([expect.stringMatching(/A gap of 5 min.*load/)]);
  });

  test('for good: exit 3 names the output, and its own cut-off holds the cell', async () => {
    const run = await withFaults(
      ['Discharge at 4 A until 2.886 V'],
      [{ kind: 'silence', instrument: 'load', at: '25 min' }],
      { bench: SUPPLY_AND_LOAD },
    );
    expect([run.exitCode, run.unconfirmed_outputs]).toEqual([3, ['load']]);
    expect(run.reason).toMatch(/It was tried for 10 min\. load is NOT confirmed off/);
    expect(run.truth).toMatchObject({ output_on: true, current_A: 0 });
    expect(run.truth.record.min_voltage_V).toBeGreaterThan(run.test.limits.min_voltage_V);
  });

  test('that fails again at each start ends the run at the sixth time', async () => {
    let run;
    const spoilNextReply = () => run.simulator.inject({ kind: 'garbage', instrument: 'smu' });
    const { reason, fault, truth, eventsOf } = await withFaults(
      [DISCHARGE],
      [{ kind: 'garbage', at: '100.5 s' }],
      {
        before: (started, stop) => (run = started).clock.after(200, stop),
        onEvent: ({ type }) => type === 'gap' && spoilNextReply(),
      },
    );
    expect([fault, truth.output_on, eventsOf('gap').length]).toEqual(['link', false, 5]);
    expect(reason).toMatch(/That makes 6 failures in a row/);
  });

  test('a watchdog drops the output, and the step goes on', async () => {
    const bench = benchOf({ psb: 'ea-psb' }, { ch1: { source: 'psb', sink: 'psb' } });
    const limits = { min_voltage: '2.6 V', max_voltage: '4.35 V' };
    const run = await withFaults(
      [DISCHARGE],
      [{ kind: 'disconnect', at: '100 s', for: '5 min' }],
      { bench },
      { limits },
    );
    expect([run.status, run.eventsOf('gap')[0]!.charge.known]).toEqual(['finished', false]);
    expect(run.truth.record.charge_out_Ah).toBeLessThan(0.45);
  });
});

describe('the computer', () => {
  test.each([{ kind: 'crash' }, { kind: 'power_cut', for: '10 min' }, { kind: 'suspend', for: '10 min' }])(
    '$kind in a constant current: the charge is counted, and the step keeps its number and its time',
    async (fault) => {
      const run = await withFaults([DISCHARGE], [{ at: '205 s', ...fault }]);
      expectHalfAnAmpHour(run);
      expect(run.eventsOf('gap')).toMatchObject([{ step: 1, charge: { known: true } }]);
      expect(new Set(run.series.step)).toEqual(new Set([1]));
    },
  );

  test("with the power cut, a load's own cut-off keeps the cell inside its limits", async () => {
    const faults = [{ kind: 'power_cut', at: '1 min', for: '5 h' }];
    const run = await withFaults(['Discharge at 2 A until 3 V'], faults, { bench: SUPPLY_AND_LOAD });
    expect([run.truth.record.outside_voltage.total_s, run.status]).toEqual([0, 'finished']);
  });

  test('an output that is on, but has tapered, gives bounds around the true charge', async () => {
    const run = await withFaults(
      ['Discharge at 4 A until 2.886 V'],
      [{ kind: 'power_cut', at: '20 min', for: '1 h' }],
    );
    const { charge } = run.eventsOf('gap')[0]! as never as { charge: Record<string, number> };
    const missed_Ah = run.series.discharged_Ah!.at(-1)! - run.truth.record.charge_out_Ah;
    expect(charge).toMatchObject({ known: false, max_Ah: 0 });
    expect(missed_Ah).toBeLessThan(-0.5);
    expect(missed_Ah).toBeGreaterThan(charge.min_Ah!);
    expect(run.truth.record.outside_voltage.total_s).toBe(0);
  });

  test.each([
    ['in the precharge, long before its end', '5 min', '2 min', false],
    ['at the end of the precharge', '30 min', '3 h', true],
    ['in the middle of a leg', '2 h', '1 h', false],
    ['over the end of a leg', '4 h', '2 h', true],
  ])('a power cut %s', async (_, at, lasting, doubtful) => {
    const run = await withFaults([OCV], [{ kind: 'power_cut', at, for: lasting }], {}, { poll: '4 s' });
    const { discharge, ...ocv } = run.result().ocv_tests[0]!;
    expect(ocv.doubtful).toBe(doubtful);
    const [least_Ah, most_Ah] = discharge.capacity_bounds_Ah ?? [
      ocv.discharge_capacity_Ah,
      ocv.discharge_capacity_Ah,
    ];
    const calm_Ah = (await withFaults([OCV], [], {}, { poll: '4 s' })).result().ocv_tests[0]!
      .discharge_capacity_Ah;
    expect(least_Ah).toBeLessThan(calm_Ah * 1.001);
    expect(most_Ah).toBeGreaterThan(calm_Ah * 0.999);
  });

  test('an OCV test whose charge leg passes in a gap says why it has no curve', async () => {
    let cut = false;
    const onSend = (run) => {
      const { current_A, record } = run.simulator.cell('ch1');
      if (cut || current_A <= 0 || record.charge_out_Ah < 1) return;
      cut = true;
      run.play({ kind: 'power_cut', duration_s: 86_400 });
    };
    const { status, result } = await withFaults([OCV], [], { onSend }, { poll: '30 s' });
    expect([status, result().ocv_tests]).toEqual(['finished', []]);
    expect(result().warnings).toContainEqual(expect.stringMatching(/left out.*unwatched/));
  });

  test('a cut pulse test starts over', async () => {
    let rows = 0;
    const onSend = (run) => rows === 6 && rows++ && run.play({ kind: 'crash' });
    const run = await dryRun(
      { procedure: [{ resistance_test: { profile: 'full', current: '1 A' } }] },
      { onSample: () => void rows++, onSend },
    );
    expect([...run.series.step!]).toEqual([...Array(6).fill(1), ...Array(8).fill(2)]);
    expect(run.result().resistance_tests).toMatchObject([{ r0_ohm: expect.closeTo(0.05, 4) }]);
  });

  test.each([
    ['2 min', ['soaked', 'time']],
    ['20 min', ['soaked', 'soaked', 'time']],
  ])('after a gap of %s the steps end as %j', async (lasting, reasons) => {
    const procedure = [{ set_temperature: { target: '40 degC', soak: '10 min' } }, DISCHARGE];
    const run = await withFaults(procedure, [{ kind: 'power_cut', at: '22 min', for: lasting }]);
    expect(run.eventsOf('step_end').map(({ reason }) => reason)).toEqual(reasons);
    expectHalfAnAmpHour(run);
  });

  test('a cut soak starts over', async () => {
    const run = await withFaults(
      [{ set_temperature: { target: '25 degC', soak: '1 h' } }],
      [{ kind: 'crash', at: '50 min' }],
    );
    expect(run.series.time_s.at(-1)).toBeCloseTo(110 * 60, -1);
  });

  test('a worker that keeps dying is given up on, with outputs off', async () => {
    const run = await withFaults(
      [DISCHARGE],
      [1, 2, 3, 4, 5, 6].map((minute) => ({ kind: 'crash', at: `${minute} min` })),
    );
    expect([run.exitCode, run.reason, run.truth.output_on]).toEqual([
      1,
      'The worker died. That makes 6 times in an hour, so it was not restarted.',
      false,
    ]);
    expectHalfAnAmpHour(await run.resume());
  });

  test.each([3600, -3600])(
    'a wall clock that steps by %s s changes no duration, even with a crash after it',
    async (factor) => {
      const run = await withFaults(
        [DISCHARGE],
        [
          { kind: 'clock_step', at: '101 s', factor },
          { kind: 'crash', at: '105 s' },
        ],
      );
      expectHalfAnAmpHour(run);
      expect(run.series.time_s.at(-1)).toBeCloseTo(1800, -1);
      expect(run.eventsOf('warning')).toMatchObject([
        { message: expect.stringMatching(/clock was set (forward|back) by 1 h/) },
      ]);
    },
  );

  test('a full disk switches off, and the run can be resumed', async () => {
    const run = await withFaults([DISCHARGE], [{ kind: 'disk_full', at: '105 s' }]);
    expect([run.fault, run.exitCode, run.record.status]).toEqual(['disk', 1, 'failed']);
    expect(run.truth.record.last_off_s).toBeLessThan(111);
    expect(new Set(run.series.time_s).size).toBe(run.series.time_s.length);
    expectHalfAnAmpHour(await run.resume());
  });
});

describe('a resume', () => {
  const stopped = (faults: object[] = [], bench?: object) =>
    withFaults([DISCHARGE], faults, { bench, before: (run, stop) => run.clock.after(605.5, stop) });

  test('after a stop delivers the rest of the step, and drops a torn row', async () => {
    const run = await stopped();
    expect([run.exitCode, run.truth.output_on]).toEqual([4, false]);
    const rows = run.csv();
    appendFileSync(join(run.folder, 'data.bdf.csv'), '606.1,3.7');
    const resumed = await run.resume({ after_s: 86_400 });
    expectHalfAnAmpHour(resumed);
    expect(resumed.csv().slice(0, rows.length + 3)).toBe(`${rows}870`);
    expect(resumed.eventsOf('gap')).toMatchObject([{ charge: { known: true, charge_Ah: 0 } }]);
    expect(resumed.eventsOf('warning')).toMatchObject([{ message: expect.stringMatching(/half written/) }]);
  });

  test('refuses another cell, changes nothing, and goes on once acknowledged', async () => {
    const run = await stopped([{ kind: 'swap_cell', at: '620 s', factor: 0.95 }]);
    const refused = await run.resume();
    expect([refused.exitCode, refused.record, refused.csv()]).toEqual([2, run.record, run.csv()]);
    expect(refused.reason).toMatch(/reads 4\.1\d* V, but was left at 3\.7\d* V/);
    expect(refused.truth.record.charge_out_Ah).toBe(run.truth.record.charge_out_Ah);
    expectHalfAnAmpHour(await run.resume({ acknowledged: true }));
  });

  test('refuses a reversed cell, even when acknowledged', async () => {
    const refused = await (await stopped([{ kind: 'reversed', at: '620 s' }])).resume({ acknowledged: true });
    expect([refused.exitCode, refused.reason]).toEqual([2, expect.stringMatching(/reversed/)]);
  });
});

test('a limit stands even if the worker dies before it has written its status', async () => {
  let state = 'running';
  const run = await withFaults(
    [{ set_temperature: { target: '30 degC', soak: '1 min' } }, 'Discharge at 1 A for 2 h'],
    [{ kind: 'wrong_current', at: '1 h', for: '5 s', factor: 5 }],
    {
      onEvent: (event) => event.type === 'fault' && state === 'running' && (state = 'at the limit'),
      onSend: (run) => state === 'at the limit' && (state = 'crashed') && run.play({ kind: 'crash' }),
    },
  );
  expect([state, run.status, run.record.fault, run.exitCode]).toEqual(['crashed', 'failed', 'limit', 1]);
  expect(run.truth.record.charge_out_Ah).toBeLessThan(1);
  expect((await run.resume({ acknowledged: true })).status).toBe('finished');
});
