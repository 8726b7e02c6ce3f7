// The tests that use PyBaMM run where PYBAMM_PYTHON names a Python that has PyBaMM.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { groupBy, interpolate, rms } from '../../src/core/numbers.js';
import { packageFile } from '../../src/core/package-info.js';
import { exportCurve } from '../../src/export/export-curve.js';
import { fitModel } from '../../src/fit/fit-model.js';
import { Cycler } from '../analysis/cycler.js';
import { PulsedCell, REALISTIC } from '../fit/pulsed-cell.js';
import { TWO_TEMPERATURES } from '../fit/two-temperatures.js';
import { dryRun } from '../support/dry-run.js';
import { scratchFolder } from '../support/processes.js';

const PYTHON = process.env.PYBAMM_PYTHON;
const NAME = '"""\\\nraise SystemExit(1) # é 🔋 {x}';

const CYCLE = `
import json, pybamm, cell
experiment = pybamm.Experiment([tuple(json.load(open("steps.json")))], period="2 seconds")
values = cell.get_parameter_values(25, initial_soc=0.99)
solution = pybamm.Simulation(cell.get_model(), parameter_values=values, experiment=experiment).solve()
steps = [
    {"time_s": list(step.t - step.t[0]), "voltage_V": list(step["Voltage [V]"].entries)}
    for step in solution.cycles[0].steps
]
plain = pybamm.Simulation(cell.get_model(), parameter_values=cell.get_parameter_values()).solve([0, 4000])
print(json.dumps({"name": cell.NAME, "steps": steps, "ended": plain.termination}))
`;

function python(cwd: string, program: string) {
  const env = { ...process.env, PYBAMM_DISABLE_TELEMETRY: 'true' };
  return JSON.parse(execFileSync(PYTHON!, ['-c', program], { cwd, env, encoding: 'utf8' }));
}

test('the Thevenin export states an error of its OCV only where there is one', () => {
  const textOf = (tables) => exportCurve({ ...TWO_TEMPERATURES, tables }, { format: 'pybamm-thevenin' }).text;
  expect(textOf(TWO_TEMPERATURES.tables)).toMatch(/is within [\d.]*[1-9][\d.]* % SOC of the model's/);
  expect(textOf(TWO_TEMPERATURES.tables.slice(1))).toContain(
    "The OCV is the model's own at every temperature.",
  );
});

describe.skipIf(!PYTHON)('PyBaMM', { timeout: 180_000 }, () => {
  const fitted = () => fitModel([{ name: '', series: new PulsedCell(REALISTIC).hppc(12).series() }]).model;

  test.for([
    ['a fitted model', fitted],
    ['a model between its temperatures', () => TWO_TEMPERATURES],
  ] as const)('cycles %s as the simulator does', async ([, make], { annotate }) => {
    const model = { ...make(), name: NAME };
    const { capacity_Ah, min_voltage_V, max_voltage_V } = model;
    const procedure = [
      `Discharge at 1C until ${min_voltage_V} V`,
      'Rest for 10 minutes',
      `Charge at 1C until ${max_voltage_V} V`,
      `Hold at ${max_voltage_V} V until C/20`,
    ];
    const folder = scratchFolder();
    writeFileSync(join(folder, 'model.json'), JSON.stringify(model));
    writeFileSync(join(folder, 'steps.json'), JSON.stringify(procedure));
    writeFileSync(join(folder, 'cell.py'), exportCurve(model, { format: 'pybamm-thevenin' }).text);
    const theirs = python(folder, CYCLE);
    expect(theirs.name).toBe(NAME);
    expect(theirs.ended).toMatch(/Minimum voltage/);

    const cell = {
      capacity: `${capacity_Ah} Ah`,
      min_voltage: `${min_voltage_V} V`,
      max_voltage: `${max_voltage_V} V`,
      resistance: `${0.15 / capacity_Ah} Ohm`,
    };
    const simulation = { fitted: 'model.json', soc: '99 %' };
    const { series, status } = await dryRun({ cell, poll: '0.25 s', procedure, simulation }, { folder });
    expect(status).toBe('finished');
    const ours = groupBy([...series.time_s.keys()], (row) => series.step![row]);
    expect([ours.length, theirs.steps.length]).toEqual([4, 4]);
    for (const [k, rows] of ours.entries()) {
      const { time_s, voltage_V } = theirs.steps[k];
      const since_s = rows.map((row) => series.time_s[row]! - series.time_s[rows[0]!]!);
      const errors_V = rows.map(
        (row, n) => series.voltage_V[row]! - interpolate(time_s, voltage_V, since_s[n]!),
      );
      await annotate(`${procedure[k]}: ${(1000 * rms(errors_V)).toFixed(2)} mV RMS`);
      expect(rms(errors_V), procedure[k]).toBeLessThan(0.002);
      expect(since_s.at(-1)! / time_s.at(-1), procedure[k]).toBeCloseTo(1, 1);
    }
  });

  test("the manual's snippet for an OCV table discharges the whole cell", () => {
    const manual = readFileSync(packageFile('docs/export.md'), 'utf8');
    const snippet = /```python\n([^`]*process_1D_data[^`]*)```/.exec(manual)![1];
    const folder = scratchFolder();
    const result = new Cycler().legs(0.0625).asRun();
    result.ocv_tests[0]!.doubtful = true;
    writeFileSync(join(folder, 'ocv.csv'), exportCurve(result, { format: 'pybamm' }).text);
    const ends = 'print([len(y), float(solution.t[-1]), float(solution["Voltage [V]"].entries[-1])])';
    const [points, end_s, end_V] = python(folder, `${snippet}${ends}`);
    expect(points).toBe(101);
    expect(end_s).toBeGreaterThan(3400);
    expect(end_V).toBeCloseTo(result.ocv_tests[0]!.table.ocv_V[0]!, 3);
  });
});
