import type { DataSheet, Driver, Output, OutputSpec } from '../src/core/instrument.js';
import { parseText } from '../src/transport/scpi-replies.js';
import { ScpiClient, type ScpiDialect } from '../src/transport/scpi.js';
import { accuracy, modelNamed } from './accuracy.js';
import { identityOf, usesSense } from './scpi-driver.js';
import { scpiOutput, UNKNOWN_TIMING } from './scpi-output.js';

const SLOWEST_S = 0.55;
const USUAL = { max_voltage_V: 30, max_current_A: 5, gap_after_write_s: 0.1 };

/** One design under several names. */
const MODELS = [
  { ...USUAL, name: 'KA3005P' },
  { ...USUAL, name: 'KD3005P' },
  { ...USUAL, name: 'KA3003P', max_current_A: 3 },
  { ...USUAL, name: 'KA6002P', max_voltage_V: 60, max_current_A: 2 },
  { ...USUAL, name: 'KA6003P', max_voltage_V: 60, max_current_A: 3 },
  { ...USUAL, name: 'KD6005P', max_voltage_V: 60 },
  { ...USUAL, name: '72-2535', max_current_A: 3 },
  { ...USUAL, name: '72-2540' },
  { ...USUAL, name: '72-2550', max_voltage_V: 60, max_current_A: 3 },
  { ...USUAL, name: '72-2710' },
  { ...USUAL, name: 'PS3005D', gap_after_write_s: SLOWEST_S },
];
type Model = (typeof MODELS)[number];

/** Maker, model and version, with or without spaces. */
function find(identity: string): Model | undefined {
  const named = /^(?:KORAD|RND320-|TENMA|VELLEMAN(?:LAB)?)(.+?)V\d/.exec(identity.replaceAll(' ', ''))?.[1];
  return MODELS.find(({ name }) => name === named);
}

/** Neither messages nor replies have a terminator, so a pause keeps them apart. `ISET1?` may add a stray byte. */
const DIALECT: ScpiDialect = {
  terminator: '',
  gap_s: 0.1,
  attempts: 3,
  drop_tails: true,
  error_query: false,
};

const NUMBER_LENGTH = 5;
const OUTPUT_BIT = 0x40;

/** The accuracy is unconfirmed. */
const VOLTAGE = accuracy({ percent: 0.5, offset: 0.02, resolution: 0.01 });
const CURRENT = accuracy({ percent: 0.5, offset: 0.01, resolution: 0.001 });

function specOf({ max_voltage_V, max_current_A }: Model): OutputSpec {
  return {
    directions: ['charge'],
    max_voltage_V,
    max_current_A,
    max_power_W: max_voltage_V * max_current_A,
    set_voltage: VOLTAGE,
    read_voltage: VOLTAGE,
    set_current: () => CURRENT,
    read_current: () => CURRENT,
    remote_sense: false,
    reads_at_rest: false,
    at_voltage_limit: 'regulates',
    protections: [],
    settle_s: 0.2,
    ...UNKNOWN_TIMING,
  };
}

export function parseVolts(reply: string): number | undefined {
  return /^\d\d\.\d\d$/.test(reply) ? Number(reply) : undefined;
}

export function parseAmps(reply: string): number | undefined {
  return /^\d\.\d{3}$/.test(reply) ? Number(reply) : undefined;
}

/** Any byte is a valid status, so only the silence after it shows that it was not the start of something else. */
export function parseIsOn(reply: string): boolean | undefined {
  return reply.length === 1 ? Boolean(reply.charCodeAt(0) & OUTPUT_BIT) : undefined;
}

function output(client: ScpiClient, model: Model): Output {
  const switchTo = (scpi: ScpiClient, on: boolean): Promise<void> =>
    scpi.setAndCheck(on ? 'OUT1' : 'OUT0', 'STATUS?', parseIsOn, (found) => found === on, 'silence');
  const set = (scpi: ScpiClient, header: string, text: string, parse: typeof parseVolts): Promise<void> =>
    scpi.setAndCheck(
      `${header}:${text}`,
      `${header}?`,
      parse,
      (found) => found === Number(text),
      NUMBER_LENGTH,
    );

  return scpiOutput(client, specOf(model), {
    // Its trips act at the settings themselves, so either would end a normal charge.
    async prepare(scpi) {
      await scpi.write('OCP0');
      await scpi.write('OVP0');
    },
    setVoltage: (scpi, voltage_V) => set(scpi, 'VSET1', voltage_V.toFixed(2).padStart(5, '0'), parseVolts),
    setCurrent: (scpi, current_A) => set(scpi, 'ISET1', current_A.toFixed(3), parseAmps),
    on: (scpi) => switchTo(scpi, true),
    off: (scpi) => switchTo(scpi, false),
    read: async (scpi) => ({
      voltage_V: await scpi.ask('VOUT1?', parseVolts, NUMBER_LENGTH),
      current_A: await scpi.ask('IOUT1?', parseAmps, NUMBER_LENGTH),
    }),
    status: async (scpi) => ({
      state: (await scpi.ask('STATUS?', parseIsOn, 'silence')) ? 'driving' : 'off',
    }),
  });
}

export const dataSheet = (name: string): DataSheet => specOf(modelNamed(MODELS, name));

export const korad: Driver = {
  name: 'korad',
  description: 'Korad KA and KD supplies, also sold by RND, Tenma and Velleman',
  roles: ['source'],
  models: MODELS.map(({ name }) => name),
  link: { baud_rate: 9600, lines: false },
  checkConfig: (config) => usesSense(config, false),
  modelOf: (identity) => find(identity)?.name,

  async connect(link, context) {
    usesSense(context.config, false);
    // An earlier link may just have sent a setting to the slowest model.
    const scpi = ScpiClient.over(link, context, { ...DIALECT, gap_after_write_s: SLOWEST_S });
    // Asked twice: a reply meant for an earlier link, or noise, would make the two differ.
    const ask = (expected?: string): Promise<string> =>
      scpi.ask(
        '*IDN?',
        (reply) => {
          const text = parseText(reply.replace(/[^ -~]$/, '').trim());
          return text === (expected ?? text) ? text : undefined;
        },
        'silence',
      );
    const text = await ask(await ask());
    const serial = /SN:\s*(\S+)/.exec(text)?.[1] ?? '';
    // A KA3003P may call itself a KA3005P. The bench file's lower rating then holds.
    const misnamed = find(text)?.name === 'KA3005P' && context.config.model?.toUpperCase() === 'KA3003P';
    const identity = misnamed
      ? { model: 'KA3003P', serial, text }
      : identityOf(korad, context.config, text, serial);
    await context.identified?.(identity);
    const model = modelNamed(MODELS, identity.model);
    const { gap_after_write_s } = model;
    // The slow Velleman is as deaf after `STATUS?` as after a setting.
    const gap_after = { message: /^STATUS/, gap_s: gap_after_write_s };
    const paced = ScpiClient.over(link, context, { ...DIALECT, gap_after_write_s, gap_after });
    return { identity, outputs: [output(paced, model)] };
  },
};
