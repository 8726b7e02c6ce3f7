import { describe, expect, test } from 'vitest';
import { DRIVERS, findDriver } from '../../drivers/index.js';
import type { Driver, Output } from '../../src/core/instrument.js';
import { contractCases, rigFor } from '../../src/library/driver-contract.js';

const drivers = DRIVERS.filter(({ roles }) => !roles.includes('chamber'));

describe.each(drivers)('$name', (driver) => {
  for (const { name, run } of contractCases({ driver })) test(name, run);

  // Models and outputs differ only in their data, so each gets the cases in which data counts.
  test.each(driver.models)('%s, on its last output', async (model) => {
    const { outputs } = await rigFor({ driver, model }, driver.roles[0]!).connect();
    const cases = contractCases({ driver, model, output: outputs?.length });
    for (const { name, run } of cases.filter(({ name }) =>
      /^identity|reads|its spec$|rounds|spec lists/.test(name),
    )) {
      await expect(run(), name).resolves.toBeUndefined();
    }
  });
});

describe('the suite catches a driver that', () => {
  const flaws: [string, (output: Output) => Partial<Output>, string][] = [
    [
      'sets no cut-off',
      (output) => ({ start: (setpoint, trips) => output.start({ ...setpoint, voltage_V: 0 }, trips) }),
      'link dead',
    ],
    [
      "keeps a load's sign",
      (output) => ({ read: () => output.read().then((read) => ({ ...read, current_A: -read.current_A })) }),
      'positive into the cell',
    ],
    [
      'switches on before it sets its limits',
      (output) => ({
        async start(setpoint, trips) {
          await output.start({ ...setpoint, voltage_V: 2 }, trips);
          await output.adjust(setpoint);
        },
      }),
      'moment of switching on',
    ],
    ['ignores a failed read-back', (output) => ({ off: () => output.off().catch(() => {}) }), 'not gone off'],
    ['only pretends to switch off', () => ({ off: () => Promise.resolve() }), 'left running'],
    [
      'lists a timer that it lacks',
      ({ spec }) => ({ spec: { ...spec, protections: ['timer'] } }),
      'each trip',
    ],
  ];

  test.each(flaws)('%s', async (_flaw, spoil, caughtBy) => {
    const sound = await findDriver('siglent-sdl1000x');
    const driver: Driver = {
      ...sound,
      async connect(link, context) {
        const { identity, outputs } = await sound.connect(link, context);
        return { identity, outputs: outputs!.map((output) => ({ ...output, ...spoil(output) })) };
      },
    };
    const { run } = contractCases({ driver }).find(({ name }) => name.includes(caughtBy))!;
    await expect(run()).rejects.toMatchObject({ code: 'ERR_ASSERTION' });
  });
});

test.each(['rigol-dp800', 'siglent-spd', 'keysight-b2900'])(
  '%s keeps overlapping calls on two outputs apart',
  async (name) => {
    const driver = await findDriver(name);
    const rig = rigFor({ driver }, 'source');
    const [used, other] = (await rig.connect()).outputs as Output[];
    const trips = { over_voltage_V: 4.25, under_voltage_V: 2.7, over_current_A: 1.5, longest_s: 3600 };
    const step = async (output: Output, current_A: number) => {
      await output.prepare();
      await output.start({ direction: 'charge', current_A, voltage_V: 4.1 }, trips);
      await rig.wait(0.2);
      await output.adjust({ direction: 'charge', current_A: current_A / 2, voltage_V: 4.1 });
    };
    await Promise.all([step(used!, 0.5), step(other!, 1)]);
    await Promise.all([other!.prepare(), used!.read()]);
    await rig.wait(1);
    expect(await other!.status()).toEqual({ state: 'off' });
    expect(rig.cell().current_A).toBeCloseTo(0.25, 6);
    expect(rig.cell().record.max_current_A).toBeCloseTo(0.5, 6);
    expect(rig.cell().record.last_off_s).toBeUndefined();
  },
);
