import { benchOf } from '../../support/dry-run.js';
import { type Random, randomFrom } from '../random.js';
import { PROCEDURES } from './procedures.js';

/** Faults that only keep the computer from seeing or steering. The instruments alone must then keep the cell safe. */
export const BLINDING = [
  ...[
    'disconnect',
    'silence',
    'late_reply',
    'garbage',
    'half_line',
    'endless_line',
    'empty_reply',
    'overflow',
    'stray_line',
  ],
  ...['reboot', 'crash', 'power_cut', 'suspend'],
];
/** Faults that can take a cell past its limits whatever an instrument is set to. */
export const PHYSICAL = ['wrong_current', 'sense_off', 'internal_short', 'overheat', 'swap_cell', 'reversed'];
const OTHER = [
  'wrong_reading',
  'wrong_current_reading',
  'protection_opens',
  'trip',
  'panel_off',
  'frozen_reading',
  'lead_off',
  'chamber_alarm',
  'chamber_dead',
  'clock_step',
  'disk_full',
];
/** After these it is no longer the cell, or the temperature, of the undisturbed test. */
export const CHANGES_THE_CELL = [
  'internal_short',
  'swap_cell',
  'reversed',
  'overheat',
  'wrong_current',
  'sense_off',
];

const SUPPLIES = ['rigol-dp800', 'siglent-spd', 'korad'];
const LOADS = ['siglent-sdl1000x', 'rigol-dl3000', 'bk-8600'];
const BOTH_WAYS = ['keithley-2450', 'keithley-2400', 'keysight-b2900', 'ea-psb'];
const CHAMBERS = ['watlow-f4t', 'watlow-f4', 'espec', 'weiss', 'binder', 'manual'];

/** An OCV test takes several times as long as the others, so it is drawn half as often. */
const NAMES = Object.keys(PROCEDURES).flatMap((name) => (name.endsWith('ocv') ? [name] : [name, name]));

function randomBench(random: Random, cells: number, needsChamber: boolean) {
  const instruments: Record<string, object> = {};
  const channels: Record<string, Record<string, string | boolean>> = {};
  const flawed = random.pick([
    {},
    { voltage_setting_error: '15 mV', lead_resistance: '100 mOhm' },
    { voltage_setting_error: '-15 mV', lead_resistance: '30 mOhm' },
  ]);
  const [both, supply, load] = [
    random.chance(0.45) && random.pick(BOTH_WAYS),
    random.pick(SUPPLIES),
    random.pick(LOADS),
  ];
  const [meter, thermometer] = [random.chance(0.2), random.chance(0.2)];
  if (needsChamber || random.chance(0.3)) instruments.oven = { driver: random.pick(CHAMBERS) };
  for (let cell = 1; cell <= cells; cell++) {
    const add = (name: string, keys: object) => ((instruments[`${name}${cell}`] = keys), `${name}${cell}`);
    const channel = (channels[`ch${cell}`] = {} as Record<string, string>);
    if (both) channel.source = channel.sink = add('smu', { driver: both });
    else {
      // A DP832's outputs share one link.
      const emulation = supply === 'siglent-spd' ? {} : flawed;
      channel.source =
        supply === 'rigol-dp800' && cell > 1 ? `psu1/${cell}` : add('psu', { driver: supply, emulation });
      channel.sink = add('load', { driver: load });
    }
    if (meter) channel.meter = add('dmm', { driver: 'keysight-34461a' });
    if (thermometer) channel.thermometer = add('probe', { driver: 'keysight-34461a' });
    if (instruments.oven) channel.chamber = 'oven';
  }
  return benchOf(instruments, channels, { reconnect_for: '10 min' });
}

function randomFault(random: Random, hours: number, bench: ReturnType<typeof randomBench>) {
  const kind = random.pick(random.chance(0.65) ? BLINDING : random.chance(0.6) ? OTHER : PHYSICAL);
  const [channel, roles] = random.pick(Object.entries(bench.channels) as [string, Record<string, string>][]);
  const lasting_s = random.pick([0.5, 3, 20, 120, 500, 2000, 20_000]);
  const at = `${Math.round(5 + random.next() * hours * 3600)} s`;
  const wired = (...names: string[]) =>
    names
      .flatMap((role) => roles[role]?.split('/')[0] ?? [])
      .filter((name) => bench.instruments[name].driver !== 'manual');
  const lasting = { kind, at, for: `${lasting_s} s` };
  if (kind === 'crash') return { kind, at };
  if (kind === 'clock_step') return { kind, at, factor: random.pick([-7200, -30, 30, 7200]) };
  if (['power_cut', 'suspend', 'disk_full'].includes(kind)) return lasting;
  if (kind.startsWith('chamber')) return wired('chamber').length ? { ...lasting, channel } : undefined;
  if (kind === 'swap_cell') return { kind, at, channel, factor: random.pick([0.05, 0.5, 0.95]) };
  if (kind === 'overheat' && !roles.thermometer) return undefined;
  if (kind === 'internal_short' || kind === 'overheat')
    return { ...lasting, channel, factor: random.pick([0.5, 5]) };
  if (['lead_off', 'sense_off', 'reversed', 'protection_opens'].includes(kind))
    return { ...lasting, channel };
  const output = random.pick(wired('source', 'sink'));
  if (kind === 'wrong_current')
    return { ...lasting, instrument: output, factor: random.pick([0.5, 1.15, 3]) };
  if (kind === 'wrong_reading') return { kind, at, channel, factor: random.pick([0, 0.88, 1.1, 1.3]) };
  if (kind === 'wrong_current_reading')
    return { kind, at, instrument: output, factor: random.pick([0, 0.5, 2]) };
  if (kind === 'trip' || kind === 'panel_off') return { kind, at, instrument: output };
  if (kind === 'frozen_reading')
    return { ...lasting, instrument: random.pick(wired('source', 'sink', 'meter')) };
  const instrument = random.pick(wired('source', 'sink', 'meter', 'thermometer', 'chamber'));
  const once = !['disconnect', 'silence', 'late_reply', 'reboot'].includes(kind) && random.chance(0.6);
  return once ? { kind, at, instrument } : { ...lasting, instrument };
}

/** Faults that last, for a guard to find. They begin early, so that a crash cannot move them into another step. */
function randomAilment(random: Random, bench: ReturnType<typeof randomBench>) {
  const { sink, chamber } = bench.channels.ch1;
  const hasChamber = chamber && bench.instruments[chamber].driver !== 'manual';
  return random.pick([
    [],
    [],
    [{ kind: 'internal_short', at: '5 s', factor: random.pick([0.02, 0.45, 0.98]) }],
    [{ kind: 'frozen_reading', at: '5 s', instrument: sink }],
    hasChamber ? [{ kind: 'chamber_dead', at: '25 min' }] : [],
  ]);
}

export type Case = ReturnType<typeof caseOf>;

/** The same seed always gives the same procedure, bench, faults and crash point. `name` picks the procedure. */
export function caseOf(seed: number, name?: string) {
  const random = randomFrom(seed);
  name ??= random.pick(NAMES);
  const procedure = PROCEDURES[name]!;
  const { hours, steps, chamber = false, poll_s = 15 } = procedure;
  const isOcv = name.endsWith('ocv');
  /** It is run twice, with and without one crash, and must come to the same decisions. */
  const twinned = !isOcv && random.chance(0.25);
  const cells = !isOcv && !twinned && random.chance(0.2) ? random.pick([2, 3]) : 1;
  const bench = randomBench(random, cells, chamber);
  const faults: { kind: string; at: string; for?: string; channel?: string }[] = twinned
    ? randomAilment(random, bench)
    : Array.from(
        { length: random.pick([1, 1, 2, 3, 5]) },
        () => randomFault(random, hours, bench) ?? [],
      ).flat();
  // A kilowatt supply needs more room for its errors, and its watchdog a poll that feeds it.
  const coarse = bench.instruments.smu1?.driver === 'ea-psb';
  const test = {
    cell: { capacity: '1 Ah', min_voltage: '2.886 V', max_voltage: '4.1917 V', resistance: '60 mOhm' },
    limits: coarse ? { min_voltage: '2.6 V', max_voltage: '4.35 V' } : {},
    poll: `${coarse ? Math.min(poll_s, 15) : poll_s} s`,
    record: { period: `${isOcv ? 60 : 4 * poll_s} s` },
    channels: Object.fromEntries(Object.keys(bench.channels).map((channel) => [channel, `cell-${channel}`])),
    procedure: steps,
    simulation: {
      model: isOcv ? 'r-int' : random.pick(['r-int', '2-rc']),
      voltage_noise: isOcv ? '0 mV' : random.pick(['0 mV', '0.2 mV']),
      seed,
      faults,
      ...procedure.simulation,
    },
  };
  const crash = {
    step: 1 + Math.floor(random.next() * random.pick([3, 10, 20])),
    message: Math.floor(random.next() * random.pick([20, 60, 400])),
    kind: twinned ? ('crash' as const) : random.pick(['crash', 'power_cut'] as const),
    duration_s: random.pick([5, 900, 90_000]),
  };
  return {
    seed,
    name,
    procedure,
    isOcv,
    twinned,
    test,
    bench,
    faults,
    /** The process dies just before the nth message after a step has begun. */
    crash: twinned || random.chance(0.35) ? crash : undefined,
    stop_s: !twinned && random.chance(0.15) ? 5 + random.next() * hours * 3600 : undefined,
    resumeAfter_s: random.pick([10, 1000, 30_000]),
  };
}
