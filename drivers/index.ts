import { isAbsolute } from 'node:path';
import { z } from 'zod';
import type { InstrumentConfig } from '../src/core/bench.js';
import { Refusal } from '../src/core/errors.js';
import type { Driver, Role } from '../src/core/instrument.js';
import { loadUserModule } from './user-module.js';
// Supplies, loads, source-measure units and meters
import { bk8600 } from './bk-8600.js';
import { eaPsb } from './ea-psb.js';
import { idealSmu } from './ideal-smu.js';
import { keithley2400 } from './keithley-2400.js';
import { keithley2450 } from './keithley-2450.js';
import { keysight34461a } from './keysight-34461a.js';
import { keysightB2900 } from './keysight-b2900.js';
import { korad } from './korad.js';
import { rigolDl3000 } from './rigol-dl3000.js';
import { rigolDp800 } from './rigol-dp800.js';
import { siglentSdl1000x } from './siglent-sdl1000x.js';
import { siglentSpd } from './siglent-spd.js';

// Chambers
import { binder } from './binder.js';
import { espec } from './espec.js';
import { watlowF4 } from './watlow-f4.js';
import { watlowF4t } from './watlow-f4t.js';
import { weiss } from './weiss.js';

export const DRIVERS: readonly Driver[] = [
  // Supplies, loads, source-measure units and meters
  keithley2450,
  keithley2400,
  keysightB2900,
  eaPsb,
  rigolDp800,
  siglentSpd,
  korad,
  siglentSdl1000x,
  rigolDl3000,
  bk8600,
  keysight34461a,
  idealSmu,

  // Chambers
  watlowF4t,
  watlowF4,
  espec,
  weiss,
  binder,
];

/** The driver of a dry run with no bench. It stands for no real instrument, so lists leave it out. */
export const IDEAL_SMU = 'ideal-smu';

const ROLES: readonly Role[] = ['source', 'sink', 'meter', 'thermometer', 'chamber'];

/** `name` is a built-in driver's, or the absolute path of a module whose default export is a Driver. */
export async function findDriver(name: string): Promise<Driver> {
  if (isAbsolute(name)) return asDriver((await loadUserModule(name)).default, name);
  const found = DRIVERS.find((driver) => driver.name === name);
  if (found) return found;
  const meant = likelyDriver(name);
  throw new Refusal(
    `There is no driver "${name}". ${meant ? `Did you mean ${meant}? ` : ''}` +
      '`cellpilot drivers` lists them. The name of a file of your own starts with "./".',
  );
}

/** Refuses a `model`, `options` or `remote_sense` that the driver cannot honour. It opens no link. */
export function checkConfig(driver: Driver, config: InstrumentConfig): void {
  const refuse = (problem: string): never => {
    throw new Refusal(`Instrument ${config.name}: ${problem}`);
  };
  const { model, options = {}, remote_sense } = config;
  if (model !== undefined && !driver.models.some((known) => known.toUpperCase() === model.toUpperCase())) {
    refuse(`${driver.name} has no model "${model}". Its models are ${driver.models.join(', ')}.`);
  }
  const known = Object.keys(driver.options ?? {});
  for (const key of Object.keys(options).filter((key) => !known.includes(key))) {
    refuse(`${driver.name} has no option "${key}". It takes ${known.join(', ') || 'none'}.`);
  }
  if (remote_sense !== undefined && !driver.roles.some((role) => role === 'source' || role === 'sink')) {
    refuse(`remote_sense is for supplies, loads and source-measure units. Remove it.`);
  }
  driver.checkConfig?.(config);
}

/** People write the model on the front panel, or mistype the family. */
function likelyDriver(name: string): string | undefined {
  const pairs = (text: string): string[] => {
    const letters = text.toLowerCase().replace(/[^a-z0-9]/g, '');
    return [...letters.slice(1)].map((letter, index) => letters[index] + letter);
  };
  const typed = pairs(name.slice(0, 100));
  const likeness = (text: string): number => {
    const known = pairs(text);
    return (2 * known.filter((pair) => typed.includes(pair)).length) / (known.length + typed.length);
  };
  const [best] = DRIVERS.filter((driver) => driver.name !== IDEAL_SMU)
    .map(({ name, models }) => {
      const spellings = [name, ...models, ...models.map((model) => name.split('-')[0] + model)];
      return { name, score: Math.max(...spellings.map(likeness)) };
    })
    .sort((a, b) => b.score - a.score);
  return best && best.score >= 0.5 ? best.name : undefined;
}

/** Each description completes "it needs …". */
const driverSchema = z.object({
  name: z.string().describe('`name`, a string'),
  description: z.string().describe('`description`, a string'),
  roles: z
    .array(z.enum(ROLES))
    .min(1)
    .describe(`\`roles\`, from ${ROLES.join(', ')}`),
  models: z.array(z.string()).min(1).describe('`models`, a list of names'),
  link: z.object({ lines: z.boolean() }).describe('`link`, such as { tcp_port: 5025, lines: true }'),
  connect: z.function().describe('`connect`, a function'),
});

function asDriver(exported: unknown, path: string): Driver {
  const { error } = driverSchema.safeParse(exported);
  if (!error) return exported as Driver;
  const [key] = error.issues[0]!.path as (keyof typeof driverSchema.shape)[];
  const need = key
    ? driverSchema.shape[key].description
    : 'a driver as its default export: `export default scpiDriver({ … })`';
  throw new Refusal(`${path} is not a driver: it needs ${need}.`);
}
