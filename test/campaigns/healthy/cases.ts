import { fileURLToPath } from 'node:url';
import { DRIVERS } from '../../../drivers/index.js';
import { benchOf } from '../../support/dry-run.js';
import { type Random, randomFrom } from '../random.js';
import { randomProcedure } from './procedures.js';

const LFP_CURVE = fileURLToPath(new URL('../../../config/lfp-ocv.csv', import.meta.url));

/** By driver, the capacities in Ah for which a lab would use it. Pre-flight refuses what a model cannot drive. */
const BOTH_WAYS = {
  'keithley-2450': [0.001, 1],
  'keithley-2400': [0.001, 1],
  'keysight-b2900': [0.001, 3],
  'ea-psb': [10, 100],
};
const SUPPLIES = { 'rigol-dp800': [0.2, 5], 'siglent-spd': [0.3, 5], korad: [0.3, 5] };
const LOADS = ['siglent-sdl1000x', 'rigol-dl3000', 'bk-8600'];
/** These have sense terminals on every model. */
const SENSING = [...Object.keys(BOTH_WAYS), ...LOADS];

const between = (random: Random, [low, high]: number[]) => low! * (high! / low!) ** random.next();
const rounded = (value: number) => Number(value.toPrecision(2));

function randomBench(random: Random) {
  /** The instruments are slower than their drivers say, and nobody has told cellpilot. */
  const slow = random.chance(0.15);
  const instrument = (driver: string) => ({
    driver,
    model: random.pick(DRIVERS.find(({ name }) => name === driver)!.models),
    ...(SENSING.includes(driver) && random.chance(0.15) && { remote_sense: false }),
    ...(slow && {
      emulation: {
        refresh: `${random.pick([0.4, 1, 1.5])} s`,
        ...(random.chance(0.5) && { start_delay: `${random.pick([0.5, 1.5, 3])} s` }),
      },
    }),
  });
  const isPair = random.chance(0.6);
  const [source, capacities_Ah] = random.pick(Object.entries(isPair ? SUPPLIES : BOTH_WAYS));
  const instruments: Record<string, object> = { source: instrument(source) };
  const channel: Record<string, string> = { source: 'source', sink: isPair ? 'sink' : 'source' };
  if (isPair) instruments.sink = instrument(random.pick(LOADS));
  if (random.chance(0.25)) instruments[(channel.meter = 'meter')] = { driver: 'keysight-34461a' };
  if (random.chance(0.1)) instruments[(channel.chamber = 'oven')] = { driver: 'watlow-f4t' };
  return { bench: benchOf(instruments, { ch1: channel }), capacities_Ah, slow, source };
}

/** The same seed always gives the same bench, cell and procedure. */
export function caseOf(seed: number) {
  const random = randomFrom(seed);
  const { bench, capacities_Ah, slow, source } = randomBench(random);
  const capacity_Ah = rounded(between(random, capacities_Ah));
  // At 1C, cells drop from 15 to 300 mV.
  const resistance_ohm = rounded(Math.min(50, Math.max(0.005, between(random, [0.015, 0.3]) / capacity_Ah)));
  const isLfp = random.chance(0.3);
  const [min_V, max_V] = isLfp ? [2.5, 3.65] : random.pick([[3, 4.2] as const, [2.9, 4.19] as const]);
  const { name, steps, poll_s } = randomProcedure(random, {
    capacity_Ah,
    min_V,
    max_V,
    inner_V: isLfp ? [3.1, 3.25, 3.3, 3.35, 3.45] : [3.4, 3.6, 3.75, 3.9, 4.1],
    hasChamber: 'oven' in bench.instruments,
  });
  // A kilowatt supply needs more room for its errors, and its watchdog a poll that feeds it.
  const coarse = source === 'ea-psb';
  const used_s = coarse ? Math.min(poll_s, 15) : poll_s;
  const test = {
    cell: {
      capacity: `${capacity_Ah} Ah`,
      min_voltage: `${min_V} V`,
      max_voltage: `${max_V} V`,
      resistance: `${resistance_ohm} Ohm`,
    },
    limits: coarse ? { min_voltage: `${min_V - 0.25} V`, max_voltage: `${max_V + 0.2} V` } : {},
    poll: `${used_s} s`,
    record: { period: `${4 * used_s} s` },
    procedure: steps,
    simulation: {
      seed,
      model: random.pick(['r-int', '2-rc']),
      soc: `${random.pick([2, 10, 30, 50, 70, 90, 97]) + Math.round(300 * random.next() - 150) / 100} %`,
      // A data sheet's resistance is seldom the cell's.
      resistance: `${rounded(resistance_ohm * random.pick([0.6, 1, 1, 1.5, 2.5]))} Ohm`,
      voltage_noise: `${random.pick([0, 0, 0.1, 0.5])} mV`,
      instrument_errors: random.pick(['typical', 'worst']),
      ...(isLfp && { ocv: LFP_CURVE }),
      ...(name === 'loop to a capacity' && { fade: '10 %' }),
    },
  };
  return { name, bench, test, slow };
}
