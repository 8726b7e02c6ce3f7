import assert from 'node:assert/strict';
import { CellpilotError, InstrumentError } from '../../src/core/errors.js';
import {
  worstError,
  type Direction,
  type Output,
  type Setpoint,
  type Trips,
} from '../../src/core/instrument.js';
import { assertNear, assertRejectsSpoiledReplies, CELL, type Cases, type Rig } from './rig.js';

/** The output under test, counted from 1, and the direction in which it is driven. */
export interface Subject {
  number: number;
  direction: Direction;
}

const DAY_S = 86_400;
const TRIPS: Trips = {
  over_voltage_V: 4.25,
  under_voltage_V: 2.7,
  over_current_A: 1.5,
  longest_s: 10 * DAY_S,
};
const SIGN = { charge: 1, discharge: -1 };
/** Short enough to keep a watchdog fed. */
const POLL_S = 5;

function setpoint(direction: Direction, current_A: number): Setpoint {
  return { direction, current_A, voltage_V: direction === 'charge' ? 4.1 : 3.3 };
}

async function connected(rig: Rig, { number }: Subject): Promise<Output> {
  const output = (await rig.connect()).outputs?.[number - 1];
  assert(output, `the instrument has no output ${number}`);
  return output;
}

async function prepared(rig: Rig, subject: Subject): Promise<Output> {
  const output = await connected(rig, subject);
  await output.prepare();
  return output;
}

async function started(rig: Rig, subject: Subject, trips = TRIPS): Promise<Output> {
  const output = await prepared(rig, subject);
  await output.start(setpoint(subject.direction, 0.5), trips);
  await assertFlows(rig, output, SIGN[subject.direction] * 0.5);
  return output;
}

async function assertFlows(rig: Rig, { spec }: Output, current_A: number): Promise<void> {
  await rig.wait((spec.start_delay_s ?? 0) + spec.settle_s + spec.refresh_s);
  const tolerance_A = current_A && spec.set_current(current_A).resolution;
  assertNear(rig.cell().current_A, current_A, tolerance_A + 1e-9, "the cell's current");
}

async function assertReadsTrue(rig: Rig, output: Output): Promise<void> {
  const { voltage_V, current_A } = await output.read();
  const cell = rig.cell();
  const slack = 1e-6;
  assertNear(
    voltage_V,
    cell.voltage_V,
    worstError(output.spec.read_voltage, voltage_V) + slack,
    'the voltage read',
  );
  const tolerance_A = worstError(output.spec.read_current(Math.abs(current_A)), current_A) + slack;
  assertNear(current_A, cell.current_A, tolerance_A, 'the current read');
}

function assertNeverOver(rig: Rig, { spec }: Output, most_A: number): void {
  const { min_current_A, max_current_A } = rig.cell().record;
  const tolerance_A = spec.set_current(most_A).resolution / 2 + 1e-9;
  assertNear(Math.max(-min_current_A, max_current_A), 0, most_A + tolerance_A, 'the largest current');
}

/** Leaves a high current and a far voltage in the instrument, set with the leads off so that none flowed. */
async function preparedAfterStrongerStep(rig: Rig, subject: Subject): Promise<Output> {
  const { direction } = subject;
  const output = await prepared(rig, subject);
  rig.inject({ kind: 'lead_off', duration_s: 60 });
  const voltage_V = direction === 'charge' ? 4.8 : 2;
  await output.start(
    { direction, current_A: 1, voltage_V },
    { ...TRIPS, over_voltage_V: 4.9, under_voltage_V: 0 },
  );
  await output.off();
  await rig.wait(60);
  return output;
}

/** Puts in a cell that is already past the set voltage, which must then be driven no further. */
async function assertKeepsVoltage(
  rig: Rig,
  { spec }: Output,
  { direction }: Subject,
  after: string,
): Promise<void> {
  if (spec.at_voltage_limit === 'nothing') return;
  rig.inject({ kind: 'swap_cell', factor: direction === 'charge' ? 0.97 : 0.01 });
  await rig.wait(2);
  assert(
    SIGN[direction] * rig.cell().current_A <= 0,
    `the cell is driven past the set voltage after ${after}`,
  );
}

function allowFailure(error: unknown): void {
  assert(error instanceof CellpilotError, error as Error);
}

async function poll(rig: Rig, output: Output, duration_s: number): Promise<void> {
  for (let left_s = duration_s; left_s > 0; left_s -= POLL_S) {
    await rig.wait(POLL_S);
    await output.status();
  }
}

export const OUTPUT_CASES: Cases<Subject> = {
  async 'is off after prepare, and leaves the cell alone'(rig, subject) {
    const output = await prepared(rig, subject);
    assert(output.spec.directions.includes(subject.direction), `its spec has no ${subject.direction}`);
    assert.deepEqual(await output.status(), { state: 'off' });
    await rig.wait(3600);
    assert.equal(rig.cell().output_on, false);
    await assertFlows(rig, output, 0);
  },

  async 'drives the current that was set, and reads it as positive into the cell'(rig, subject) {
    const output = await started(rig, subject);
    await assertReadsTrue(rig, output);
    assert.equal((await output.status()).state, 'driving');
    assertNeverOver(rig, output, 0.5);
    await output.off();
    assert.equal(rig.cell().output_on, false);
    await assertFlows(rig, output, 0);
  },

  async 'has its limits in place when the computer dies at the moment of switching on'(rig, subject) {
    const output = await preparedAfterStrongerStep(rig, subject);
    rig.intercept(() => !rig.cell().output_on);
    await output.start(setpoint(subject.direction, 0.5), TRIPS).catch(allowFailure);
    await assertFlows(rig, output, SIGN[subject.direction] * 0.5);
    await assertKeepsVoltage(rig, output, subject, 'switching on');
    assertNeverOver(rig, output, 0.5);
  },

  async 'drives as set or not at all, whichever command of a start is lost'(rig, subject) {
    const commands = new Set<string>();
    const start = async (passes: (command: string) => boolean): Promise<Output | void> => {
      rig.intercept(() => true);
      rig.inject({ kind: 'swap_cell', factor: 0.5 });
      const output = await preparedAfterStrongerStep(rig, subject);
      rig.intercept((message, isQuery) => isQuery || passes(message));
      return output.start(setpoint(subject.direction, 0.5), TRIPS).then(() => output, allowFailure);
    };
    await start((command) => Boolean(commands.add(command)));
    for (const lost of commands) {
      const output = await start((command) => command !== lost);
      const what = `losing ${lost.trim()}`;
      if (!output) assert.equal(rig.cell().output_on, false, `the output is on after ${what}`);
      else {
        await assertFlows(rig, output, SIGN[subject.direction] * 0.5);
        await assertKeepsVoltage(rig, output, subject, what);
      }
    }
  },

  async 'does not report off when the instrument has not gone off'(rig, subject) {
    const output = await started(rig, subject);
    rig.intercept((_message, isQuery) => isQuery);
    await assert.rejects(output.off(), CellpilotError);
  },

  async 'keeps the cell within the set voltage for a day with the link dead'(rig, subject) {
    const { spec } = await started(rig, subject);
    rig.inject({ kind: 'disconnect' });
    await rig.wait(DAY_S);
    const { record, current_A } = rig.cell();
    const { voltage_V } = setpoint(subject.direction, 0);
    const reached_V = subject.direction === 'charge' ? record.max_voltage_V : record.min_voltage_V;
    const beyond_V = SIGN[subject.direction] * (reached_V - voltage_V);
    if (spec.watchdog_s !== undefined) assert.equal(current_A, 0);
    else if (spec.at_voltage_limit === 'nothing') assert(beyond_V > 0, 'its spec claims less than it does');
    else assertNear(reached_V, voltage_V, 0.005, 'the furthest voltage');
  },

  async 'is switched off by the watchdog in its spec, no sooner, and starts again'(rig, subject) {
    const output = await started(rig, subject);
    const { watchdog_s } = output.spec;
    await output.status();
    await rig.wait((watchdog_s ?? 600) * 0.9);
    assert.equal(rig.cell().output_on, true, 'it went off early');
    await rig.wait((watchdog_s ?? 600) * 0.2);
    assert.equal(rig.cell().output_on, watchdog_s === undefined);
    await output.start(setpoint(subject.direction, 0.4), TRIPS);
    await assertFlows(rig, output, SIGN[subject.direction] * 0.4);
  },

  async 'rounds its voltage to the safe side, and does not trip just short of a trip'(rig, subject) {
    const { direction } = subject;
    const output = await prepared(rig, subject);
    if (output.spec.at_voltage_limit !== 'regulates') return;
    const voltage_V = rig.cell().voltage_V + SIGN[direction] * 0.0187;
    const trips = { ...TRIPS, [direction === 'charge' ? 'over_voltage_V' : 'under_voltage_V']: voltage_V };
    await output.start({ direction, current_A: 1, voltage_V }, trips);
    await poll(rig, output, 60);
    assert.equal((await output.status()).state, 'driving');
    const short_V = SIGN[direction] * (voltage_V - rig.cell().voltage_V);
    const step_V = output.spec.set_voltage.resolution;
    assertNear(short_V, step_V / 2, step_V / 2 + 1e-9, 'the distance from the set voltage');
  },

  async 'starts with no error on a cell that its set voltage stops at once'(rig, subject) {
    const { direction } = subject;
    const output = await prepared(rig, subject);
    if (output.spec.at_voltage_limit === 'nothing') return;
    const voltage_V = rig.cell().voltage_V + SIGN[direction] * 0.025;
    await output.start({ direction, current_A: 1, voltage_V }, TRIPS);
    await rig.wait(2);
    assertNear(rig.cell().current_A, 0, 0.6, "the cell's current");
  },

  async 'adjusts with no break'(rig, subject) {
    const output = await started(rig, subject);
    const { last_off_s } = rig.cell().record;
    for (const current_A of [0.8, 0.2]) {
      await output.adjust({
        ...setpoint(subject.direction, current_A),
        voltage_V: 3.8 + SIGN[subject.direction] * 0.25,
      });
      await assertFlows(rig, output, SIGN[subject.direction] * current_A);
    }
    assert.equal(rig.cell().record.last_off_s, last_off_s, 'the output went off');
    assertNeverOver(rig, output, 0.8);
  },

  async 'starts again while driving, with tighter or wider trips, in each of its directions'(rig, subject) {
    const output = await started(rig, subject);
    for (const direction of output.spec.directions) {
      for (const current_A of [0.2, 1]) {
        await output.start(setpoint(direction, current_A), { ...TRIPS, over_current_A: current_A * 1.2 });
        await assertFlows(rig, output, SIGN[direction] * current_A);
      }
    }
    assertNeverOver(rig, output, 1);
  },

  async 'rests at no current, and reads the cell there if its spec says so'(rig, subject) {
    const output = await started(rig, subject);
    await output.rest(TRIPS.over_voltage_V);
    await assertFlows(rig, output, 0);
    assert.notEqual((await output.status()).state, 'driving');
    if (output.spec.reads_at_rest) await assertReadsTrue(rig, output);
    await output.start(setpoint(subject.direction, 0.5), TRIPS);
    await assertFlows(rig, output, SIGN[subject.direction] * 0.5);
    assertNeverOver(rig, output, 0.5);
  },

  async 'reports, reads and switches off what an earlier connection left running'(rig, subject) {
    await started(rig, subject, { ...TRIPS, longest_s: 600 });
    const output = await connected(rig, subject);
    assert.equal((await output.status()).state, 'driving');
    await assertReadsTrue(rig, output);
    await output.off();
    await rig.wait(3600);
    assert.equal(rig.cell().output_on, false);
    await assertFlows(rig, output, 0);
  },

  async 'leaves the cell alone when switched off straight after a restart'(rig, subject) {
    await started(rig, subject);
    rig.inject({ kind: 'reboot', duration_s: 5 });
    await rig.wait(6);
    const output = await connected(rig, subject);
    await output.off();
    await assertFlows(rig, output, 0);
    await started(rig, subject);
  },

  async 'stays off when it is read or adjusted after its panel switched it off'(rig, subject) {
    const output = await started(rig, subject);
    const allowRefusal = (error: unknown): void => assert(error instanceof InstrumentError, error as Error);
    rig.inject({ kind: 'panel_off' });
    await rig.wait(2);
    await (output.spec.reads_at_rest ? assertReadsTrue(rig, output) : output.read()).catch(allowRefusal);
    await output.adjust(setpoint(subject.direction, 0.4)).catch(allowRefusal);
    assert.equal((await output.status()).state, 'off');
    assert.equal(rig.cell().output_on, false);
  },

  async 'shows a trip as off, and starts again after prepare'(rig, subject) {
    const output = await started(rig, subject);
    rig.inject({ kind: 'trip' });
    assert.equal((await output.status()).state, 'off');
    await output.prepare();
    assert.deepEqual(await output.status(), { state: 'off' });
    await output.start(setpoint(subject.direction, 0.5), TRIPS);
    await assertFlows(rig, output, SIGN[subject.direction] * 0.5);
  },

  async 'has each trip that its spec lists'(rig, subject) {
    const { spec } = await prepared(rig, subject);
    const lists = (name: string): boolean => spec.protections.some((phrase) => phrase.includes(name));
    const assertTrips = async (name: string, trips: Trips, provoke: () => unknown): Promise<void> => {
      if (!lists(name)) return;
      rig.inject({ kind: 'swap_cell', factor: 0.5 });
      await started(rig, subject, trips);
      await provoke();
      await rig.wait(2);
      assert.equal(rig.cell().output_on, false, `its ${name} did not switch it off`);
    };
    const swap = (soc: number) => () => rig.inject({ kind: 'swap_cell', factor: soc });
    await assertTrips('timer', { ...TRIPS, longest_s: 20 }, () => rig.wait(20));
    await assertTrips('over-voltage', TRIPS, swap(1.1));
    await assertTrips('under-voltage', TRIPS, swap(-0.01));
    await assertTrips('over-current', TRIPS, () => rig.inject({ kind: 'wrong_current', factor: 5 }));
  },

  async 'runs on past the timer of the step before'(rig, subject) {
    const output = await started(rig, subject, { ...TRIPS, longest_s: 30 });
    for (const longest_s of [120, TRIPS.longest_s]) {
      await output.start(setpoint(subject.direction, 0.5), { ...TRIPS, longest_s });
      await poll(rig, output, 70);
      await assertFlows(rig, output, SIGN[subject.direction] * 0.5);
    }
  },

  async 'takes the highest current and voltage of its spec'(rig, subject) {
    const { direction } = subject;
    const output = await prepared(rig, subject);
    const { max_current_A, max_voltage_V, max_power_W } = output.spec;
    rig.inject({ kind: 'lead_off' });
    const corners: Setpoint[] = [
      { direction, current_A: max_current_A, voltage_V: Math.min(1, max_power_W / max_current_A) },
      { direction, current_A: 0.1, voltage_V: max_voltage_V },
    ];
    for (const corner of corners) {
      await output.start(corner, { ...TRIPS, under_voltage_V: 0 });
      await output.off();
    }
  },

  async 'refuses what it cannot do, and clamps nothing'(rig, subject) {
    const output = await prepared(rig, subject);
    const { max_current_A, max_voltage_V } = output.spec;
    const wrongs = [max_current_A * 1.5, -1, NaN].map((current_A): Partial<Setpoint> => ({ current_A }));
    for (const wrong of [...wrongs, { voltage_V: max_voltage_V * 1.5 }, { voltage_V: NaN }]) {
      const start = output.start(
        { ...setpoint(subject.direction, 0.5), voltage_V: CELL.max_voltage_V, ...wrong },
        TRIPS,
      );
      await assert.rejects(
        start,
        InstrumentError,
        `${Object.entries(wrong).join()} must be an InstrumentError`,
      );
      assert.equal(rig.cell().output_on, false);
    }
  },

  'takes no spoiled reply for a reading': (rig, subject) =>
    assertRejectsSpoiledReplies(rig, async () => {
      const output = await started(rig, subject);
      return () => output.read();
    }),
};
