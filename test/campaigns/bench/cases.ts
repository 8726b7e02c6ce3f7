import { benchOf } from '../../support/dry-run.js';

import { PROCEDURES } from '../faults/procedures.js';
import { type Random, randomFrom } from '../random.js';

const CELL = { capacity: '1 Ah', min_voltage: '2.886 V', max_voltage: '4.1917 V', resistance: '60 mOhm' };
const DRIVE = `${import.meta.dirname}/../faults/drive.csv`;
const soakAt = (target_degC: number) => ({
  set_temperature: { target: `${target_degC} degC`, soak: '10 min' },
});

/** The fault campaign's, with the profile's file found from anywhere. */
const DRAWN = Object.values(PROCEDURES).map((procedure) => ({
  ...procedure,
  steps: JSON.parse(
    JSON.stringify(procedure.steps).replace('"drive.csv"', JSON.stringify(DRIVE)),
  ) as unknown[],
}));

const ACTS = [
  'skip',
  'skip',
  'skip',
  'skip twice',
  'skip late',
  'amend',
  'amend',
  'amend',
  'stop',
  'unplug',
] as const;

/** Every version of a plan ends in a rest of its own length, so the last step shows which one ran. */
export const lastRest = (version: number) => `Rest for ${version + 1} s`;

/** Gives another version of a plan, and whether it may never be taken. It can be refused anyway, if it comes late. */
export function randomAmendment(random: Random, steps: unknown[], version: number) {
  const body = steps.slice(0, -1);
  const recount = (step) =>
    step.repeat?.times ? { repeat: { ...step.repeat, times: random.pick([1, 2, 4]) } } : step;
  const ending = (changed: unknown[], more = {}) => ({ procedure: [...changed, lastRest(version)], ...more });
  return random.pick([
    { changes: ending(body.map(recount)) },
    { changes: ending(body.map(recount)) },
    { changes: ending(body.slice(0, random.pick([1, 2, 3]))) },
    { changes: ending([...body, 'Discharge at 0.5 A for 5 min', { profile: { file: DRIVE } }]) },
    { changes: ending([...body, soakAt(random.pick([10, 30, 40, 44])), 'Charge at 0.5 A for 5 min']) },
    { changes: ending([...body, soakAt(random.pick([10, 30, 40, 44]))]) },
    { changes: ending(['Rest for 7 min', ...body]), forbidden: true },
    { changes: ending(body, { limits: { max_temperature: '80 degC' } }), forbidden: true },
  ]) as { changes: { procedure: unknown[] }; forbidden?: boolean };
}

function randomBench(random: Random, channels: string[]) {
  const instruments: Record<string, string> = {
    oven: random.pick(['watlow-f4t', 'espec', 'binder', 'manual']),
  };
  const shared = random.chance(0.6);
  if (shared) instruments.psu = 'rigol-dp800';
  const wired = channels.map((channel, index) => {
    const own = `unit${index + 1}`;
    instruments[own] = random.pick(
      shared ? ['siglent-sdl1000x', 'rigol-dl3000', 'bk-8600'] : ['keithley-2450', 'keysight-b2900'],
    );
    return [channel, { source: shared ? `psu/${index + 1}` : own, sink: own, chamber: 'oven' }];
  });
  return benchOf(instruments, Object.fromEntries(wired), { reconnect_for: '10 min' });
}

function randomCell(random: Random, canReadChamber: boolean) {
  const { hours, steps } = random.pick(DRAWN.filter(({ hours }) => hours < 1.5 || random.chance(0.2)));
  const poll_s = random.pick([30, 60]);
  const hottest_degC = canReadChamber ? random.pick([33, 42, 60, 60]) : 60;
  const first = random.chance(0.4)
    ? [soakAt(random.pick([10, 25, 30, 40, 40].filter((each) => each < hottest_degC)))]
    : [];
  const acts = Array.from({ length: random.pick([1, 2, 4, 7]) }, () => ({
    kind: random.pick(ACTS),
    /** Counted from the act before it. */
    after_s: random.pick([0.1, 5, 600 * hours, 1800 * hours]) * random.next(),
    lasting_s: random.pick([3, 200, 3000]),
    /** The computer dies this many messages later. */
    crash: random.chance(0.12)
      ? {
          kind: random.pick(['crash', 'power_cut'] as const),
          duration_s: random.pick([5, 900]),
          message: random.pick([0, 1, 2, 4, 9, 25]),
        }
      : undefined,
  }));
  // Only while it is stopped does a cell leave the chamber to its neighbours, so that is when its limit matters.
  if (hottest_degC < 40 && random.chance(0.6))
    acts.unshift({ kind: 'stop', after_s: 1, lasting_s: 7200, crash: undefined });
  const test = {
    cell: CELL,
    limits: hottest_degC < 60 ? { max_temperature: `${hottest_degC} degC` } : {},
    poll: `${poll_s} s`,
    record: { period: `${4 * poll_s} s` },
    procedure: [...first, ...steps, lastRest(0)],
  };
  return { test, acts, joins_s: random.pick([0, 0, 60, 2000]) * random.next() };
}

/** The same seed always gives the same bench, cells and acts. `random` draws the amendments as they come. */
export function caseOf(seed: number) {
  const random = randomFrom(seed);
  const channels = ['ch1', 'ch2', 'ch3'].slice(0, random.pick([2, 2, 3]));
  const bench = randomBench(random, channels);
  const canReadChamber = bench.instruments.oven.driver !== 'manual';
  const cells = channels.map((channel, index) => ({
    channel,
    unit: `unit${index + 1}`,
    ...randomCell(random, canReadChamber),
  }));
  return { bench, cells, random };
}
