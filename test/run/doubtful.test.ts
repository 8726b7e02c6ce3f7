import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { summarize } from '../../src/cli/summary.js';
import { exportCurve } from '../../src/export/export-curve.js';
import { examineRun } from '../../src/library/read-run.js';
import { renderReport } from '../../src/report/index.js';
import { dryRun } from '../support/dry-run.js';

const FILL = { precharge_current: 'C/2', cutoff: 'C/10' };
const OCV = { ocv_test: { rate: 'C/4', rest: '1 min' } };

/** The output reboots while the computer is off, so nothing says when the current stopped. */
function blindAt(at_s: number, lasting_s: number, procedure: unknown[]) {
  const faults = [
    { kind: 'power_cut', at: `${at_s} s`, for: `${lasting_s} s` },
    { kind: 'panel_off', at: `${at_s + lasting_s / 2} s` },
  ];
  return dryRun({ procedure, poll: '30 s', record: { period: '30 s' }, simulation: { soc: '99 %', faults } });
}

test.each([
  ['steps', ['Discharge at 1 A until 3 V']],
  ['cycles', [{ repeat: { times: 1, steps: ['Discharge at 1 A until 3 V', 'Charge at 2 A until 4.1 V'] } }]],
  ['ocv_tests', [OCV]],
  ['gitt_tests', [{ gitt: { current: '1 A', pulse: '30 min', rest: '1 min', ...FILL } }]],
  ['hppc_tests', [{ hppc: { current: '1 A', soc_step: '25 %', rest: '1 min', ...FILL } }]],
])('an unknown charge marks %s in the result, the summary and the report', async (kind, procedure) => {
  const { folder, status } = await blindAt(6600, 600, procedure);
  const input = await examineRun(folder);
  expect([status, input.result.doubtful]).toEqual(['finished', true]);
  expect(input.result[kind]).toMatchObject([{ doubtful: true }]);
  expect(summarize(input.result, { plot: false })).toContain('(doubtful)');
  expect(renderReport(input)).toMatch(/\(doubtful\)|Doubtful: /);
  if (kind !== 'ocv_tests' && kind !== 'gitt_tests') return;
  for (const format of ['c', 'json', 'pybamm', 'linux', 'zephyr', 'meshtastic', 'csv'] as const) {
    const { text, notes } = exportCurve(input.result, { format });
    // A plain CSV has no place for a comment.
    if (format !== 'csv') expect(text, format).toMatch(format === 'json' ? /"doubtful": true/ : /doubtful/);
    expect(notes.join()).toContain('doubtful');
  }
});

test('an unknown charge that is too small to matter is stated in bounds, and spoils nothing', async () => {
  const faults = [{ kind: 'reboot', at: '6600 s', for: '1 s' }];
  const run = await dryRun({ procedure: [OCV], poll: '4 s', simulation: { soc: '99 %', faults } });
  const { ocv_tests, doubtful, warnings } = run.result();
  const [least_Ah, most_Ah] = ocv_tests[0]!.discharge.capacity_bounds_Ah!;
  expect(most_Ah - least_Ah).toBeGreaterThan(0);
  expect(most_Ah - least_Ah).toBeLessThan(0.002);
  expect([doubtful, ocv_tests[0]!.doubtful]).toEqual([false, false]);
  expect(warnings.join()).not.toContain('doubtful');
});

test('a gap marks only the step that it fell in', async () => {
  const { result } = await blindAt(4000, 600, Array(3).fill('Discharge at 1 A for 1 h'));
  expect(result().steps.map(({ doubtful }) => doubtful)).toEqual([false, true, false]);
  expect(result().steps[1]!.uncounted_Ah).toEqual([expect.closeTo(-0.17, 1), 0]);
});

test.each([
  ['under another current', '5 s'],
  ['in a rest', '30 s'],
])('a reading that froze %s marks the step that was resumed after its fault', async (_, at) => {
  const procedure = ['Discharge at 0.3 A for 10 s', 'Rest for 1 min', 'Discharge at 1 A for 1 min'];
  const failed = await dryRun({
    procedure,
    simulation: { faults: [{ kind: 'frozen_reading', at, for: '2 min' }] },
  });
  const { result, series, truth } = await failed.resume({ after_s: 600 });
  const { doubtful, uncounted_Ah } = result().steps[1]!;
  const missed_Ah = series.discharged_Ah!.at(-1)! - truth.record.charge_out_Ah;
  expect([failed.status, doubtful]).toEqual(['failed', true]);
  expect(missed_Ah).toBeLessThan(-0.0005);
  expect(missed_Ah).toBeGreaterThan(uncounted_Ah![0]);
});

test('a result whose rows do not reach its last event says so', async () => {
  const { folder } = await dryRun({ procedure: Array(2).fill('Discharge at 1 A for 1 min') });
  expect((await examineRun(folder)).result.warnings).toEqual([]);
  const path = join(folder, 'data.bdf.csv');
  writeFileSync(path, `${readFileSync(path, 'utf8').split('\n').slice(0, -2).join('\n')}\n`);
  const { steps, warnings } = (await examineRun(folder)).result;
  expect([steps.length, warnings]).toEqual([1, [expect.stringMatching(/^Rows are missing/)]]);
});
