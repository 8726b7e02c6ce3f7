// One test for each habit that owners report of real units. Where a report is in doubt, both cases are tried.
import { describe, expect, test } from 'vitest';
import { DRIVERS, findDriver } from '../../drivers/index.js';
import { EMULATORS } from '../../simulator/emulators/index.js';
import { InstrumentError, LinkError } from '../../src/core/errors.js';
import { VirtualClock } from '../../src/core/virtual-clock.js';
import { rigFor } from '../../src/library/driver-contract.js';
import { connectDriver } from '../../src/transport/connect-driver.js';
import { benchOf, dryRun } from '../support/dry-run.js';
import { simulatorOf } from '../transport/emulated.js';

const TRIPS = { over_voltage_V: 4.25, under_voltage_V: 2.7, over_current_A: 1.5, longest_s: 3600 };
const CHARGE = { direction: 'charge', current_A: 1, voltage_V: 4.19 };
const DISCHARGE = { direction: 'discharge', current_A: 1, voltage_V: 2.9 };

/** A connected driver. `emulator` goes behind its back, and `sent` is what the driver has sent. */
async function unit(name, { quirks = [], role, emulatedModel, ...keys } = {}) {
  const driver = await findDriver(name);
  let emulator;
  const factory = (context) => {
    const config = { ...context.config, model: emulatedModel ?? context.config.model };
    return (emulator = EMULATORS[name](
      emulatedModel ? Object.create(context, { config: { value: config } }) : context,
    ));
  };
  const rig = rigFor({ driver, emulator: factory, emulation: { quirks }, ...keys }, role ?? driver.roles[0]);
  const sent = [];
  rig.intercept((message) => sent.push(message.trim()) > 0);
  const instrument = await rig.connect();
  return { rig, sent, emulator, ...instrument, output: instrument.outputs?.[(keys.output ?? 1) - 1] };
}

/** Drives 1 A and switches off, judged at the cell. */
async function expectToDrive({ rig, output }) {
  const charges = output.spec.directions[0] === 'charge';
  await output.prepare();
  await output.start(charges ? CHARGE : DISCHARGE, TRIPS);
  await rig.wait(3);
  expect(rig.cell().current_A).toBeCloseTo(charges ? 1 : -1, 2);
  expect(await output.status()).toEqual({ state: 'driving' });
  await output.off();
  expect(rig.cell().output_on).toBe(false);
  expect(await output.status()).toEqual({ state: 'off' });
}

describe('a unit that lacks its backstops', () => {
  test.each([
    ['siglent-spd', 'SPD1168X', /^OVP\?/],
    ['rigol-dp800', 'DP832', /^:OUTP:OVP:VAL\?/],
    ['ea-psb', undefined, /^VOLT:PROT\?/],
    ['siglent-sdl1000x', undefined, /PROT:LEV\?/],
    ['rigol-dl3000', undefined, /VLIM\?/],
    ['bk-8600', undefined, /PROT:LEV\?/],
  ])('%s runs without them, and is not probed again on a new link', async (name, model, probe) => {
    const lacking = await unit(name, { model, quirks: ['no_backstops'] });
    await expectToDrive(lacking);
    expect(lacking.output.spec).toMatchObject({ protections: [], watchdog_s: undefined });
    expect(lacking.sent.splice(0)).toContainEqual(expect.stringMatching(probe));

    const [output] = (await lacking.rig.connect()).outputs;
    await expectToDrive({ rig: lacking.rig, output });
    expect(lacking.sent).not.toContainEqual(expect.stringMatching(probe));
    expect(output.spec.missing_backstops).toEqual(lacking.output.spec.missing_backstops);
  });

  test('is named before the run, with the protection that is left', async () => {
    const psu = { driver: 'siglent-spd', model: 'SPD1168X', emulation: { quirks: ['no_backstops'] } };
    const bench = benchOf({ psu, load: 'siglent-sdl1000x' }, { ch1: { source: 'psu', sink: 'load' } });
    const { status, events, truth } = await dryRun({ procedure: ['Charge at 1 A for 3 min'] }, { bench });
    expect(status).toBe('finished');
    expect(truth.record.charge_in_Ah).toBeCloseTo(0.05, 2);
    expect(JSON.stringify(events)).toMatch(
      /runs without them: over-voltage trip; over-current trip\. What is left.*4\.\d+ V/,
    );
  });

  test('is not what one lost command or a silent unit is taken for', async () => {
    const { rig, output } = await unit('siglent-sdl1000x');
    let lost = 0;
    rig.intercept((message) => !message.includes('PROT:LEV?') || lost++ > 0);
    await output.prepare();
    expect([lost, output.spec.protections]).toEqual([2, ['over-current trip']]);

    const silent = await unit('siglent-sdl1000x');
    let alive = true;
    silent.rig.intercept((message) => (alive &&= !message.includes('PROT')));
    await expect(silent.output.prepare()).rejects.toThrow(/no reply/);
    silent.rig.intercept(() => true);
    const [again] = (await silent.rig.connect()).outputs;
    await again.prepare();
    expect(again.spec.missing_backstops).toBeUndefined();
  });

  test('still may not run without its cut-off', async () => {
    const { rig, output } = await unit('siglent-sdl1000x');
    await output.prepare();
    rig.intercept((message) => !message.startsWith(':VOLT:LEV:ON '));
    await expect(output.start(DISCHARGE, TRIPS)).rejects.toThrow(/did not take :VOLT:LEV:ON/);
    expect(rig.cell().record.min_current_A).toBe(0);
  });
});

test.each([
  ['siglent-spd', 'SPD1168X', 'inexact_read_back'],
  ['siglent-spd', 'SPD3303X-E', 'inexact_read_back'],
  ['ea-psb', undefined, 'inexact_read_back'],
  ['ea-psb', undefined, 'panel_power_limit'],
  ['rigol-dp800', 'DP832', 'slow_commands'],
  ['rigol-dp800', 'DP832', 'delayer_leaves_off'],
  ['rigol-dp800', 'DP832', 'delayer_locks_output'],
])('%s %s with %s drives the cell, and keeps its backstops', async (name, model, quirk) => {
  const found = await unit(name, { model, quirks: [quirk] });
  await expectToDrive(found);
  expect(found.output.spec.missing_backstops).toBeUndefined();
});

test.each(['siglent-spd', 'ea-psb'])(
  '%s refuses a read-back that is further off than rounding',
  async (name) => {
    const { rig, output } = await unit(name);
    await output.prepare();
    await output.start(CHARGE, TRIPS);
    rig.intercept((message) => !/VOLT \d/.test(message));
    await expect(output.adjust({ ...CHARGE, voltage_V: 4.14 })).rejects.toThrow(InstrumentError);
  },
);

test('ea-psb says which panel limit to raise when a step needs more power', async () => {
  const { rig, output } = await unit('ea-psb', { quirks: ['panel_power_limit'] });
  await output.prepare();
  await expect(output.start({ ...CHARGE, current_A: 50 }, { ...TRIPS, over_current_A: 55 })).rejects.toThrow(
    /Raise the power limits on its panel to \d+ W/,
  );
  expect(rig.cell().record.max_current_A).toBe(0);
});

test('ea-psb refuses a connection just after one has closed, so the next is tried again after a pause', async () => {
  const clock = new VirtualClock();
  const config = { name: 'psb', driver: 'ea-psb', address: '' };
  const simulator = simulatorOf(config, clock);
  await simulator.connect('psb').close();
  expect(() => simulator.connect('psb')).toThrow(/only just closed/);
  const { instrument } = await connectDriver(await findDriver('ea-psb'), { clock, config }, () =>
    simulator.connect('psb'),
  );
  expect(instrument.identity.model).toMatch(/^PSB/);
});

test('ea-psb reads 0.09 A with no load, which its stated accuracy allows', async () => {
  const { output } = await unit('ea-psb');
  await output.prepare();
  const { current_A } = await output.read();
  expect(Math.abs(current_A)).toBeCloseTo(0.09, 3);
  expect(output.spec.read_current(0).offset).toBeGreaterThan(Math.abs(current_A));
});

test('rigol-dl3000 clears an old error that the unit repeats until *CLS', async () => {
  const found = await unit('rigol-dl3000');
  found.emulator.handle('NONSENSE');
  expect([1, 2].map(() => parseInt(found.emulator.handle('SYST:ERR?')))).toEqual([-113, -113]);
  await expectToDrive(found);
});

test('an IT8813, which reads its old range back until *OPC?, changes range', async () => {
  const found = await unit('bk-8600', { model: 'IT8813' });
  expect(Number(found.emulator.handle('SYST:REM;:CURR:RANG 6;:CURR:RANG?'))).toBe(60);
  await expectToDrive(found);
});

test.each(['siglent-sdl1000x', 'bk-8600'])(
  '%s trips within 2 s, whatever delay its last user left',
  async (name) => {
    const { rig, output } = await unit(name);
    await output.prepare();
    await output.start(DISCHARGE, TRIPS);
    await rig.wait(1);
    rig.inject({ kind: 'wrong_current', factor: 2 });
    await rig.wait(2);
    expect(rig.cell().output_on).toBe(false);
  },
);

test('a PS3005D, which is deaf after STATUS? too, has its trips switched off', async () => {
  const found = await unit('korad', { model: 'PS3005D' });
  await found.rig.wait(1);
  found.emulator.handle('OCP1');
  await found.rig.wait(1);
  await expectToDrive(found);
});

test('a KA3003P that calls itself a KA3005P keeps the rating that the bench file gives', async () => {
  const found = await unit('korad', { model: 'KA3003P', quirks: ['wrong_name'] });
  expect(found.identity).toMatchObject({ model: 'KA3003P', text: expect.stringContaining('KA3005P') });
  expect(found.output.spec.max_current_A).toBe(3);
  await expectToDrive(found);
});

test.each(['2450', '2460'])(
  'a %s gives its full current before any reading, also after a rise',
  async (model) => {
    const { rig, output } = await unit('keithley-2450', { model });
    await output.prepare();
    await output.start({ ...CHARGE, current_A: 0.005 }, TRIPS);
    await rig.wait(0.1);
    expect(rig.cell().current_A).toBeCloseTo(0.005, 5);
    await output.adjust(CHARGE);
    await rig.wait(0.1);
    expect(rig.cell().current_A).toBeCloseTo(1, 3);
  },
);

test.each([[[]], [['moves_voltage_limit']]])(
  'a 2460 rests with the limit that was asked for (%j)',
  async (quirks) => {
    const { output, emulator } = await unit('keithley-2450', { model: '2460', quirks });
    await output.prepare();
    await output.rest(4.25);
    expect(Number(emulator.handle(':SOUR:CURR:VLIM?'))).toBe(4.7);
  },
);

test('a B2902 refuses more than the 4 A that its two outputs share', async () => {
  const { rig, outputs } = await unit('keysight-b2900', { model: 'B2902A' });
  const trips = { ...TRIPS, over_current_A: 3.03 };
  for (const output of outputs) await output.prepare();
  await outputs[0].start({ ...CHARGE, current_A: 2.5 }, trips);
  await expect(outputs[1].start({ ...CHARGE, current_A: 2 }, trips)).rejects.toThrow(/share 4 A/);
  await outputs[1].start({ ...CHARGE, current_A: 1.5 }, trips);
  await rig.wait(1);
  expect(rig.cell().current_A).toBeCloseTo(2.5, 3);
});

test.each(['34460A', '34461A'])('a %s refuses a Pt1000', async (model) => {
  const keys = { model, role: 'thermometer', options: { probe: 'pt1000-4-wire' } };
  await expect(unit('keysight-34461a', keys)).rejects.toThrow(/Use a Pt100/);
});

describe('chambers', () => {
  test('a Binder MB1 is known by its name, although it answers at the register of an MB2', async () => {
    expect((await unit('binder', { emulatedModel: 'MB1' })).identity.model).toBe('MB1');
    expect((await unit('binder', { emulatedModel: 'MB2' })).identity.model).toBe('MB2');
  });

  test('a Binder MB1 is refused where the bench file says MB2', async () => {
    await expect(unit('binder', { emulatedModel: 'MB1', model: 'MB2' })).rejects.toThrow(/MB1/);
  });

  test.each([[[]], [['idle_alarm_codes']]])('a Watlow F4 shows only a real alarm (%j)', async (quirks) => {
    const { rig, chamber } = await unit('watlow-f4', { quirks });
    expect((await chamber.read()).alarm).toBeUndefined();
    rig.inject({ kind: 'chamber_alarm' });
    expect((await chamber.read()).alarm).toBe('alarm 1');
  });

  test('a Watlow F4T has seven event outputs', async () => {
    await unit('watlow-f4t', { options: { event_output: 7 } });
    const { chamber } = await unit('watlow-f4t', { options: { event_output: 8 } });
    expect((await chamber.read()).temperature_degC).toBeCloseTo(25, 0);
    await expect(chamber.set(30)).rejects.toThrow(/no event output 8.*1 to 7/);
  });

  test.each([[[]], [['stale_setpoint']]])(
    'a stopped Espec starts towards its new setpoint (%j)',
    async (quirks) => {
      const { rig, chamber } = await unit('espec', { quirks });
      await chamber.set(40);
      await rig.wait(3600);
      expect(rig.cell().temperature_degC).toBeCloseTo(40, 1);
    },
  );
});

test.each([
  ['keithley-2400', '2401', 1, 20, 1.05],
  ['keithley-2450', '2461', 1, 10, 7],
  ['keysight-b2900', 'B2901C', 1, 6, 3.03],
  ['keysight-b2900', 'B2902C', 2, 6, 3.03],
  ['rigol-dp800', 'DP821', 2, 8, 10],
  ['rigol-dp800', 'DP831A', 1, 8, 5],
  ['bk-8600', '8602', 1, 500, 15],
  ['korad', 'KD6005P', 1, 60, 5],
  ['korad', '72-2535', 1, 30, 3],
  ['korad', '72-2550', 1, 60, 3],
  ['korad', '72-2710', 1, 30, 5],
])('the sibling model %s %s drives output %i', async (name, model, output, max_voltage_V, max_current_A) => {
  const found = await unit(name, { model, output });
  expect(found.output.spec).toMatchObject({ max_voltage_V, max_current_A });
  await expectToDrive(found);
});

test.each(['siglent-sdl1000x', 'bk-8600', 'rigol-dl3000'])(
  'a late stray line from %s, which shifts the replies, fails the link and gives no reading',
  async (name) => {
    const { rig, output, emulator } = await unit(name);
    await output.prepare();
    await output.start(DISCHARGE, TRIPS);
    await rig.wait(3);
    await output.read();
    const { handle } = emulator;
    const behind = ['0\n'];
    emulator.handle = (message) => (behind.push(handle(message)), behind.shift());
    await expect(output.read()).rejects.toThrow(LinkError);
  },
);

test.each(DRIVERS.filter(({ roles }) => roles.includes('source') || roles.includes('sink')))(
  'stray lines from $name neither fail a run nor pass for a reading',
  async ({ name, roles }) => {
    const charges = roles.includes('source');
    const meter = charges && !roles.includes('sink') ? { meter: 'dmm' } : {};
    const bench = benchOf(
      { dut: name, dmm: 'keysight-34461a' },
      { ch1: { [charges ? 'source' : 'sink']: 'dut', ...meter, accept_unprotected: true } },
    );
    const faults = [0, 20, 47.3, 71.6].map((at_s) => ({
      kind: 'stray_line',
      at: `${at_s} s`,
      instrument: 'dut',
    }));
    const procedure = [`${charges ? 'Charge' : 'Discharge'} at 1 A for 2 min`];
    const { status, series, truth } = await dryRun({ procedure, simulation: { faults } }, { bench });
    expect(status).toBe('finished');
    expect(Math.min(...series.voltage_V)).toBeGreaterThan(3.5);
    expect(Math.abs(truth.soc - 0.5) * 4 * 3600).toBeCloseTo(120, -1);
  },
);

test('a dry run with no bench stays ideal, whatever errors the test file asks for', async () => {
  const procedure = ['Discharge at 1 A for 2 min'];
  const { truth, series } = await dryRun({ procedure, simulation: { instrument_errors: 'worst' } });
  expect(truth.record.charge_out_Ah * 3600).toBeCloseTo(120, 1);
  expect(Math.min(...series.current_A)).toBeCloseTo(-1, 6);
});
