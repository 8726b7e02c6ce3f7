import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { dryRunLine } from '../../src/cli/progress.js';
import { packageFile } from '../../src/core/package-info.js';
import { realRig } from '../../src/host/drivers.js';
import { run } from '../../src/library/run.js';
import { buildBench } from '../../src/plan/bench-file.js';
import { buildTest } from '../../src/plan/test-file.js';
import { differencesOf, storyOf } from '../support/differences.js';
import { benchOf, dryRun, REFERENCE_CELL } from '../support/dry-run.js';
import { cli, scratchFolder } from '../support/processes.js';

const CYCLE = [
  'Charge at 1C until 4.1 V',
  'Hold at 4.1 V until C/10',
  'Rest for 10 min',
  'Discharge at 1C until 3.0 V',
];
const SUPPLY_AND_LOAD = benchOf(
  { psu: 'rigol-dp800', load: 'rigol-dl3000' },
  { ch1: { source: 'psu/1', sink: 'load' } },
);
const WITH_THERMOMETER = benchOf(
  { smu: 'ideal-smu', probe: 'keysight-34461a' },
  { ch1: { source: 'smu', sink: 'smu', thermometer: 'probe' } },
);
const discharge = (simulation: object, more = {}) => ({
  procedure: ['Discharge at 1C until 3.0 V'],
  simulation,
  ...more,
});

/** Each is a test document, how its run ends, and its bench. */
const CASES: Record<string, [object, string, object?]> = {
  'a cycle of a 2-RC cell with hysteresis': [
    { procedure: CYCLE, simulation: { model: '2-rc', hysteresis_resistance: '20 mOhm' } },
    'finished',
  ],
  'a cycle with noise and the errors of a data sheet': [
    { procedure: CYCLE, simulation: { voltage_noise: '0.5 mV', instrument_errors: 'typical' } },
    'finished',
  ],
  'a cycle on a supply and a load': [
    { cell: { ...REFERENCE_CELL, capacity: '2 Ah' }, procedure: CYCLE },
    'finished',
    SUPPLY_AND_LOAD,
  ],
  'the knee of LFP at 4C, with rows far apart': [
    {
      cell: { capacity: '1 Ah', min_voltage: '2.5 V', max_voltage: '3.65 V', resistance: '20 mOhm' },
      limits: { max_charge_current: '4.5C', max_discharge_current: '4.5C' },
      record: { period: '1 h' },
      procedure: ['Charge at 4C until 3.6 V', 'Hold at 3.6 V until C/20', 'Discharge at 4C until 2.6 V'],
      simulation: { ocv: packageFile('config/lfp-ocv.csv') },
    },
    'finished',
  ],
  'ends on charge, energy and a resting voltage, and rows on a change': [
    {
      record: { period: '10 min', voltage_change: '20 mV' },
      procedure: [
        'Charge at 1C until 0.8 Ah',
        'Discharge at 12 W until 4 Wh',
        'Discharge at 1C until 3.5 V',
        'Rest for 1 h or until 3.69 V',
      ],
      simulation: { model: '2-rc' },
    },
    'finished',
  ],
  'unlike cells that wait for each other in a chamber': [
    {
      channels: { ch1: 'A', ch2: 'B' },
      procedure: ['Discharge at 1C until 3.4 V', { set_temperature: { target: '35 degC' } }, CYCLE[0]],
      simulation: { variation: '5 %' },
    },
    'finished',
  ],
  'a cell that warms itself to its limit': [
    discharge({ self_heating: '30 K/W' }, { limits: { max_temperature: '39 degC' } }),
    'failed',
    WITH_THERMOMETER,
  ],
  'a cell that holds more than max_net_charge': [
    discharge({}, { limits: { max_net_charge: '30 %' } }),
    'failed',
  ],
  'a cell that leaks down to its limit at rest': [
    {
      procedure: ['Rest for 5 h'],
      simulation: { faults: [{ kind: 'internal_short', at: '5 min', factor: 1 }] },
    },
    'failed',
  ],
  'a lead that comes off': [discharge({ faults: [{ kind: 'lead_off', at: '1013 s' }] }), 'failed'],
  'an output that is switched off at its panel': [
    discharge({ faults: [{ kind: 'panel_off', at: '1013 s' }] }),
    'failed',
  ],
  'a wrong reading, a lost link and a crash': [
    discharge({
      faults: [
        { kind: 'wrong_reading', at: '310 s', factor: 0.9 },
        { kind: 'disconnect', at: '617 s', for: '20 s' },
        { kind: 'crash', at: '1234 s' },
      ],
    }),
    'finished',
  ],
};

describe('a fast dry run gives the events and the rows of the full one', () => {
  test.each(Object.keys(CASES))('%s', async (name) => {
    const [document, status, bench] = CASES[name]!;
    const [full, fast] = [await dryRun(document, { bench }), await dryRun(document, { bench, fast: true })];
    expect(full.status).toBe(status);
    expect(fast.cells.map(storyOf)).toEqual(full.cells.map(storyOf));
    for (const [k, cell] of full.cells.entries()) {
      const [one, other] = [cell, fast.cells[k]!].map((each) => ({ ...each, result: each.result() }));
      const { amount, row_V, row_s } = differencesOf(one, other);
      expect(amount).toBeLessThan(0.0005);
      expect(row_V).toBeLessThan(0.0002);
      expect(row_s).toBeLessThan(0.5);
    }
  });
});

test('it sends a small share of the messages, and the plain dry run leaves out none', async () => {
  const sent = { full: 0, fast: 0 };
  const document = { procedure: ['Discharge at C/4 for 1 h'] };
  await dryRun(document, { onSend: () => sent.full++ });
  await dryRun(document, { onSend: () => sent.fast++, fast: true });
  expect(sent.full).toBeGreaterThan(3600);
  expect(sent.fast).toBeLessThan(sent.full / 10);
});

test('a stop between two distant polls leaves no gap, and the resume is fast too', async () => {
  const document = { record: { period: '1 h' }, procedure: ['Discharge at C/20 for 5 h'] };
  const stopped = await dryRun(document, {
    fast: true,
    before: ({ clock }, stop) => clock.after(9000, stop),
  });
  const resumed = await stopped.resume();
  expect(resumed.eventsOf('gap').map(({ charge }) => charge)).toEqual([{ known: true, charge_Ah: 0 }]);
  expect(resumed.series.discharged_Ah.at(-1)).toBeCloseTo(resumed.truth.record.charge_out_Ah, 5);
  expect(resumed.result().dry_run_kind).toBe('fast');
});

test('a real run can neither ask for it nor have it', async () => {
  const plan = buildTest({ cell: REFERENCE_CELL, procedure: CYCLE });
  const bench = buildBench(SUPPLY_AND_LOAD as never);
  await expect(run(plan, { bench, fast: true })).rejects.toThrow('fast needs dryRun: true');
  expect(realRig().foresight).toBeUndefined();
  const args = ['run', 'test.yaml', '--bench', 'bench.yaml', '--fast'];
  const { code, stderr } = await cli(args);
  expect([code, stderr]).toEqual([2, expect.stringContaining('--fast needs --dry-run')]);
});

test.each([
  [true, 'fast', 'This was a fast dry run'],
  [false, 'full', 'This dry run took every poll'],
])('with fast: %s, the result and the report say which kind it was', async (fast, kind, words) => {
  const plan = buildTest({ cell: REFERENCE_CELL, procedure: ['Discharge at 1C for 5 min'] });
  const { cells, folder } = await run(plan, { dryRun: true, fast, out: join(scratchFolder(), 'run') });
  expect(cells[0]!.result!.dry_run_kind).toBe(kind);
  expect(readFileSync(join(folder, 'report.html'), 'utf8')).toContain(words);
});

test('its progress counts the time to go from where this command began', () => {
  const live = { sample: { time_s: 30 * 86_400 }, left_s: 90 * 86_400 } as never;
  expect(dryRunLine([live], 20 * 86_400, 2)).toBe(
    'Dry run: 25 %, 30 d of 120 d simulated, about 18 s to go.',
  );
});
