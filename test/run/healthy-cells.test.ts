// A healthy cell that is unlike its data sheet, or on a slow instrument, must not cost the test.
import { expect, test } from 'vitest';
import { plausibleRange } from '../../src/run/recovery/gap.js';
import { buildTest } from '../../src/plan/test-file.js';
import { benchOf, dryRun, REFERENCE_CELL } from '../support/dry-run.js';

const withLoad = (load: string | object, meter?: string) =>
  benchOf(
    { psu: 'rigol-dp800', load, ...(meter && { meter }) },
    { ch1: { source: 'psu/1', sink: 'load', meter: meter && 'meter' } },
  );
const LFP = { capacity: '3 Ah', min_voltage: '2.5 V', max_voltage: '3.65 V', resistance: '25 mOhm' };
/** Data sheets give the impedance at 1 kHz, which can be a fifth of what a steady current meets. */
const OPTIMISTIC = { ...REFERENCE_CELL, resistance: '20 mOhm' };

function expectFinished({ status, reason }) {
  expect([status, reason]).toEqual(['finished', null]);
}

test('a cell with more resistance than its data sheet is still itself after a gap', async () => {
  const faults = [
    { kind: 'garbage', at: '100 s' },
    { kind: 'crash', at: '200 s' },
  ];
  const simulation = { soc: '95 %', resistance: '100 mOhm', faults };
  expectFinished(await dryRun({ cell: OPTIMISTIC, procedure: ['Discharge at 4 A for 5 min'], simulation }));
});

test("and when a pulse takes it straight to the load's cut-off", async () => {
  const procedure = ['Discharge at 1 A until 3 V', 'Rest for 1 min', 'Discharge at 4 A for 10 s'];
  const simulation = { soc: '5 %', resistance: '100 mOhm' };
  expectFinished(
    await dryRun({ cell: OPTIMISTIC, procedure, simulation }, { bench: withLoad('siglent-sdl1000x') }),
  );
});

test('a cell goes on relaxing in a gap that begins early in a rest', async () => {
  const faults = [{ kind: 'power_cut', at: '612 s', for: '1 h' }];
  const simulation = { model: '2-rc', soc: '95 %', resistance: '150 mOhm', faults };
  const cell = { ...REFERENCE_CELL, resistance: '150 mOhm' };
  expectFinished(
    await dryRun({ cell, procedure: ['Discharge at 4 A for 10 min', 'Rest for 2 h'], simulation }),
  );
});

test("an LFP cell's knee passes between two slow polls", async () => {
  const poll = '60 s';
  const simulation = { ocv: 'config/lfp-ocv.csv', soc: '20.8 %', resistance: '60 mOhm' };
  const procedure = ['Discharge at 3 A until 2.5 V'];
  expectFinished(
    await dryRun(
      { cell: LFP, procedure, poll, record: { period: poll }, simulation },
      { bench: withLoad('rigol-dl3000') },
    ),
  );
});

test('a load that is polled faster than it measures is not frozen', async () => {
  const run = await dryRun(
    { procedure: ['Discharge at 4 A until 2.9 V'], poll: '100 ms', simulation: { soc: '2 %' } },
    { bench: withLoad('rigol-dl3000') },
  );
  expect([run.status, run.eventsOf('gap')]).toEqual(['finished', []]);
});

test('a load may switch off at its cut-off before its reading shows it', async () => {
  const load = { driver: 'rigol-dl3000', remote_sense: false, emulation: { lead_resistance: '100 mOhm' } };
  // The cut-off comes at each moment between two looks at the switch.
  for (let step = 0; step < 10; step++) {
    const simulation = { soc: `${5 + step / 36} %` };
    expectFinished(
      await dryRun(
        { procedure: ['Discharge at 4 A until 2.886 V'], simulation },
        { bench: withLoad(load, 'keysight-34461a') },
      ),
    );
  }
});

test('a link that stumbles more often than a soak lasts does not keep it from ending', async () => {
  const faults = [20, 40, 60, 80].map((minute) => ({ kind: 'garbage', at: `${minute} min` }));
  const procedure = [{ set_temperature: { target: '25 degC', soak: '1 h' } }];
  const run = await dryRun({ procedure, poll: '10 s', simulation: { faults } });
  expect(run.series.time_s.at(-1)).toBeCloseTo(3600, -2);
});

test('a pack of LFP cells may relax from full to its plateau in a gap, and no further', () => {
  const cell = { capacity: '3 Ah', min_voltage: '10 V', max_voltage: '14.6 V', resistance: '100 mOhm' };
  const pack = buildTest({ cell, procedure: ['Rest for 2 h'] });
  const last = { time_s: 0, voltage_V: 14.6, current_A: 0, lingering_A: 0 };
  const { low_V } = plausibleRange(pack, last, { known: true, charge_Ah: 0 }, 0.1);
  expect(low_V).toBeLessThan(4 * 3.33);
  expect(low_V).toBeGreaterThan(4 * 3.1);
});

test('a hold after a pulse takes its direction from the cell at rest', async () => {
  // Under the pulse the cell reads 50 mV lower than the 3.816 V that it rests at.
  const run = await dryRun({
    procedure: [{ resistance_test: { profile: 'mid', current: '1 A' } }, 'Hold at 3.79 V for 1 min'],
  });
  expect([run.status, run.eventsOf('step_start').at(-1)!.step_type]).toEqual(['finished', 'CV_DCH']);
});
