import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { compareResults } from '../../src/analysis/compare.js';
import { analyze, type Result } from '../../src/index.js';
import { loadResults } from '../../src/library/load-results.js';
import { renderComparison } from '../../src/report/index.js';
import { scratchFolder } from '../support/processes.js';
import { CELL, judged, off } from './truth.js';

const COARSE = { poll: '60 s', record: { period: '60 s' } };

async function asRunAndAsFile(procedure: unknown[], more = {}) {
  const run = await judged({ ...COARSE, procedure, ...more });
  const [ofRun, ofFile] = await Promise.all(
    [run.folder, join(run.folder, 'data.bdf.csv')].map((path) => analyze(path, { out: scratchFolder() })),
  );
  return { run, ofRun: ofRun as Result, ofFile: ofFile as Result };
}

test('an OCV test written as sentences is found, as in the data file', async () => {
  const { run, ofRun, ofFile } = await asRunAndAsFile([
    'Charge at 1C until 4.2 V',
    'Hold at 4.2 V until C/20',
    'Rest for 1 h',
    'Discharge at C/20 until 3 V',
    'Charge at C/20 until 4.2 V',
  ]);
  expect([ofRun.ocv_tests.length, ofFile.ocv_tests.length]).toEqual([1, 1]);
  expect(off(-ofRun.ocv_tests[0]!.discharge_capacity_Ah, run.steps[3]!.true_Ah)).toBeLessThan(0.001);
  expect(ofRun.ocv_tests[0]!.table.ocv_V[50]).toBeCloseTo(ofFile.ocv_tests[0]!.table.ocv_V[50]!, 3);
  expect(ofRun.ocv_tests[0]!.uncertainty_V).toHaveLength(101);
});

test('an HPPC test written as a loop of sentences is found, and has no cycles', async () => {
  const pulse = (text: string) => `${text} for 10 s (1 s period)`;
  const steps = [
    'Rest for 30 min',
    pulse('Discharge at 1C'),
    'Rest for 40 s',
    pulse('Charge at 0.75C'),
    'Rest for 1 min',
    'Discharge at C/2 until 15 %',
  ];
  const { ofRun, ofFile } = await asRunAndAsFile([{ repeat: { times: 5, steps } }], {
    poll: undefined,
    simulation: { soc: '90 %' },
  });
  expect(ofRun.cycles).toEqual([]);
  expect([ofRun, ofFile].map(({ hppc_tests }) => hppc_tests[0]?.points.length)).toEqual([5, 5]);
  for (const { discharge } of ofRun.hppc_tests[0]!.points)
    expect(off(discharge!.r_first_ohm, 0.05)).toBeLessThan(0.01);
});

test("each cell's figures reach its report and a comparison, as text", async () => {
  const channels = {
    ch1: { name: 'A', active_mass: '5 g' },
    ch2: { name: 'B', capacity: '0.5 Ah', active_mass: '2 g', metadata: { batch: '<b>7' } },
  };
  const procedure = [
    { repeat: { times: 2, steps: ['Charge at 1C until 4.2 V', 'Discharge at 1C until 3.3 V'] } },
  ];
  const { cells } = await judged({ ...COARSE, cell: CELL, channels, procedure });
  const own = scratchFolder();
  await analyze(cells[1]!.folder, { out: own });
  const comparison = compareResults(await loadResults(cells.map(({ folder }) => folder)));
  for (const page of [readFileSync(join(own, 'report.html'), 'utf8'), renderComparison(comparison)]) {
    expect(page).toContain('&#60;b&#62;7');
    expect(page).toContain('mAh/g');
  }
  const compared = comparison.cells[1]!;
  expect(compared).toMatchObject({ name: 'B', rated_capacity_Ah: 0.5, active_mass_g: 2 });
  expect(
    off(compared.cycles[1]!.discharge_capacity_mAh_per_g!, cells[1]!.truth.record.charge_out_Ah * 250),
  ).toBeLessThan(0.01);
});

test('a discharge and a timed part of a charge have no efficiency', async () => {
  const steps = ['Discharge at 1C for 10 min', 'Charge at 1C for 6 min'];
  for (const procedure of [steps, [{ repeat: { times: 2, steps } }]]) {
    const { cycles } = (await judged({ poll: '60 s', procedure })).result();
    expect(cycles.length).toBeGreaterThan(0);
    expect(cycles.filter((cycle) => cycle.coulombic_efficiency !== null)).toEqual([]);
  }
});
