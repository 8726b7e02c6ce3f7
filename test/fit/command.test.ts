import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fit } from '../../src/library/fit.js';
import { cli, scratchFolder } from '../support/processes.js';
import { PulsedCell } from './pulsed-cell.js';

function files() {
  const folder = scratchFolder();
  const [pulses, drive] = [join(folder, '<b>&pulses.csv'), join(folder, 'drive.csv')];
  writeFileSync(pulses, new PulsedCell().hppc(3).csv());
  writeFileSync(drive, new PulsedCell({ r0_ohm: 0.03, soc: 0.9 }).driveCycle(0.8).csv());
  const read = (...path: string[]) => readFileSync(join(folder, ...path), 'utf8');
  return { folder, pulses, drive, read };
}

test('the validation file changes nothing but the verdict, which leads the page', async () => {
  const { folder, pulses, drive, read } = files();
  const flags = ['--validate', drive, '--initial-soc', '60%', '--out', 'checked', '--json'];
  const { code, stdout } = await cli(['fit', pulses, ...flags], { cwd: folder });
  expect(code).toBe(0);
  const checked = JSON.parse(stdout);
  expect(JSON.parse(read('checked/model.json'))).toEqual(checked);
  expect(checked.validation).toMatchObject({ file: 'drive.csv', initial_soc: 0.6 });

  const plain = await fit(pulses, { out: join(folder, 'plain') });
  expect({ ...checked, validation: null, warnings: [] }).toEqual({ ...plain, warnings: [] });
  expect(read('checked/model.html')).toMatch(/Validation error, RMS[^]*Parameters[^]*Measured and modelled/);
  expect(read('plain/model.html')).toMatch(/has not been validated[^]*Parameters/);
  expect(read('plain/model.html')).not.toContain('<b>&pulses');

  const exported = await cli(['export', 'plain', '--format', 'zephyr', '--cutoff', '4V'], { cwd: folder });
  expect(exported.stdout).toContain('ocv-capacity-table-0 = <4000000 ');
  expect(exported.stderr).toMatch(/% SOC[^]*true axis/);
});

test('wrong options are refused', async () => {
  const { pulses, drive } = files();
  await expect(fit(pulses, { validate: pulses })).rejects.toThrow(/among the data to fit/);
  await expect(fit(pulses, { initialSoc: 0.5 })).rejects.toThrow(/Add --validate/);
  await expect(fit(pulses, { validate: drive, initialSoc: 50 })).rejects.toThrow(/from 0 to 1/);
  await expect(fit([])).rejects.toThrow(/a path or a list/);
});
