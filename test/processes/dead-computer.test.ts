import { appendFileSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { story } from '../support/processes.js';
import {
  begin,
  CELL,
  eventsIn,
  exits,
  expectNear,
  cutPower,
  lab,
  LONG_DISCHARGE,
  rowsIn,
  SUPPLY_AND_LOAD,
  until,
} from './lab.js';

/** A day passes in 8 s, and the 4 Ah cell looks that much smaller to the engine. */
const SPEED = 10_800;
/** At that speed, a real unit's second between readings would be three hours. */
const QUICK = { timing: { refresh: '20 ms' }, emulation: { refresh: '20 ms' } };
const METER = { driver: 'keysight-34461a' };

story(
  'with both processes killed in each leg, the cell is safe for a day, and resume finishes the test',
  async () => {
    const { run, out, lately, truth, expectSafe } = await lab({
      speed: SPEED,
      bench: {
        ...SUPPLY_AND_LOAD,
        instruments: {
          psu: { driver: 'rigol-dp800', ...QUICK },
          load: { driver: 'siglent-sdl1000x', ...QUICK },
        },
      },
      test: {
        cell: { ...CELL, capacity: `${4000 / SPEED} mAh` },
        limits: { max_charge_current: '1 A', max_discharge_current: '1 A' },
        poll: '100 ms',
        procedure: [
          {
            ocv_test: {
              rate: '150 mA',
              precharge: 'cc',
              pulse_current: '100 mA',
              rest: '200 ms',
              period: '100 ms',
            },
          },
        ],
        simulation: { capacity: '4 Ah', soc: '95 %' },
      },
    });
    const samples = join(out, 'data.bdf.csv');
    let running = run();
    for (const sign of [-1, 1]) {
      await until(() => sign * lately().current_A > 0 && sign * (lately().soc - 0.5) > -0.25);
      await cutPower(out);
      const left = truth();
      expect(sign * left.current_A).toBeCloseTo(0.15);
      const kept = readFileSync(samples, 'utf8');
      appendFileSync(samples, '99999.1,3.7');
      await until(() => lately().time_s > left.time_s + 86_400 / SPEED);
      // The instrument's own limit has ended the leg.
      expect(Math.abs(truth().current_A)).toBeLessThan(0.001);
      expect(truth().soc).toBeCloseTo(sign > 0 ? 1 : 0, 1);
      running = begin(['resume', out, '--json']);
      await until(
        () => eventsIn(out, 'resume').length > (sign > 0 ? 1 : 0),
        () => running.output.stderr,
      );
      expect(readFileSync(samples, 'utf8').startsWith(kept)).toBe(true);
    }
    const result = JSON.parse((await exits(0, running)).stdout);
    expectSafe();
    expect(result, result.warnings.join('\n')).toMatchObject({
      status: 'finished',
      ocv_tests: [{ doubtful: true }],
    });
    expect(result.warnings.join()).toContain('half written');
    expect(eventsIn(out, 'gap')).toMatchObject(Array(2).fill({ charge: { known: false } }));
    expect(rowsIn(out).at(-1)!.time_s).toBeLessThan(99_999);
  },
);

story(
  'a group comes through a dead worker and a dead computer, except the cell that a limit ended',
  async () => {
    const { run, runs, out, inject, stored, worker, flowing, offWithin, truth } = await lab({
      test: {
        ...LONG_DISCHARGE,
        limits: { max_charge_current: '520 mA' },
        channels: { ch1: 'A01', ch2: 'A02', ch3: 'A03' },
        procedure: ['Charge at 500 mA for 20 minutes'],
      },
      bench: {
        instruments: { psu: { driver: 'rigol-dp800' }, dmm1: METER, dmm2: METER, dmm3: METER },
        channels: Object.fromEntries(
          [1, 2, 3].map((n) => [`ch${n}`, { source: `psu/${n}`, meter: `dmm${n}` }]),
        ),
      },
    });
    const [first, second, third] = ['A01', 'A02', 'A03'].map((name) => join(out, name)) as [
      string,
      string,
      string,
    ];
    const othersFlow = () => Promise.all([flowing(1, first), flowing(1, second, 'ch2')]);
    run();
    await flowing(1, third, 'ch3');
    await inject({ kind: 'wrong_current', channel: 'ch3', factor: 1.15, for: '3 s' });
    await until(() => stored(third).status === 'failed');
    expect(stored(third).fault).toBe('limit');

    await othersFlow();
    const pid = await worker(first);
    await offWithin(2, () => process.kill(pid, 'SIGKILL'), 'ch2');
    await othersFlow();
    await cutPower(first);
    const resumed = begin(['resume', runs, '--interrupted']);
    await othersFlow();
    expect(truth('ch3').output_on).toBe(false);
    resumed.child.kill('SIGINT');
    await exits(4, resumed);
    for (const [channel, folder] of Object.entries({ ch1: first, ch2: second })) {
      expect(truth(channel).output_on).toBe(false);
      expect(eventsIn(folder, 'gap')).toMatchObject(Array(2).fill({ charge: { known: true } }));
      expectNear(rowsIn(folder).at(-1)!.charged_Ah, truth(channel).record.charge_in_Ah, 0.1);
    }

    expect((await exits(2, begin(['resume', third]))).stderr).toMatch(/safety limit.*--acknowledge/);
    expect(truth('ch3').output_on).toBe(false);
    const acknowledged = begin(['resume', third, '--acknowledge']);
    await flowing(1, third, 'ch3');

    // Under another name, nobody could ask it to stop.
    renameSync(third, `${third}-renamed`);
    expect((await exits(1, acknowledged)).stderr).toContain(`Failed: ${third} was moved or removed.`);
    expect(truth('ch3').output_on).toBe(false);
  },
);
