import { clamp } from '../../src/core/numbers.js';
import { isWord, only, parseFlag, parseNumber, parseWord, ScpiError, shortForm } from './syntax.js';

/** `suffix` is the number in place of the header's `#`, or 1. A missing half is an undefined header. */
export interface Command {
  set?: (parameters: readonly string[], suffix: number) => void;
  query?: (parameters: readonly string[], suffix: number) => string;
}

/** By header, as manuals print it: `[:SOURce#]:VOLTage[:LEVel]`. */
export type Commands = Record<string, Command>;

function withoutParameters<Result>(run: () => Result): (parameters: readonly string[]) => Result {
  return (parameters) => {
    if (parameters.length > 0) throw new ScpiError(-108);
    return run();
  };
}

export const action = (run: () => void = () => undefined): Command => ({ set: withoutParameters(run) });
export const query = (reply: () => string): Command => ({ query: withoutParameters(reply) });

export interface NumberRules {
  /** 0 if left out. */
  min?: number;
  max: number;
  step?: number;
  /** A value out of range is moved into it, with no error. */
  clamps?: boolean;
  format(value: number): string;
}

export function roundTo(step: number, value: number): number {
  return Math.round(value / step) / (1 / step);
}

export function parseInRange(text: string, rules: Omit<NumberRules, 'format'>): number {
  const { min = 0, max, step, clamps } = rules;
  const asked = isWord(text, 'MINimum') ? min : isWord(text, 'MAXimum') ? max : parseNumber(text);
  const value = clamp(asked, min, max);
  if (value !== asked && !clamps) throw new ScpiError(-222);
  return step ? roundTo(step, value) : value;
}

export function numberSetting<Key extends string>(
  state: Record<NoInfer<Key>, number>,
  key: Key,
  rules: NumberRules,
): Command {
  return {
    set: (parameters) => void (state[key] = parseInRange(only(parameters), rules)),
    query: withoutParameters(() => rules.format(state[key])),
  };
}

/** A value is raised to the first range that holds it. */
export function rangeSetting<Key extends string>(
  state: Record<NoInfer<Key>, number>,
  key: Key,
  ranges: readonly number[],
  format: (value: number) => string,
): Command {
  const rules = { max: ranges.at(-1)! * 1.05 };
  return {
    set(parameters) {
      const value = parseInRange(only(parameters), rules);
      state[key] = ranges.find((range) => value <= range) ?? ranges.at(-1)!;
    },
    query: withoutParameters(() => format(state[key])),
  };
}

export const ON_OFF = ['OFF', 'ON'] as const;

export function flagSetting<Key extends string>(
  state: Record<NoInfer<Key>, boolean>,
  key: Key,
  replies: readonly [off: string, on: string] = ['0', '1'],
): Command {
  return {
    set: (parameters) => void (state[key] = parseFlag(only(parameters))),
    query: withoutParameters(() => replies[state[key] ? 1 : 0]),
  };
}

/** Keeps the word as `words` spells it, and replies with its short form. */
export function wordSetting<Key extends string>(
  state: Record<NoInfer<Key>, string>,
  key: Key,
  words: readonly string[],
  format: (word: string) => string = shortForm,
): Command {
  return {
    set: (parameters) => void (state[key] = parseWord(only(parameters), words)),
    query: withoutParameters(() => format(state[key])),
  };
}

/** Settings that are checked and read back, and have no effect on the circuit. */
export const inert = {
  number: (value: number, rules: NumberRules): Command => numberSetting({ value }, 'value', rules),
  flag: (value: boolean, replies?: readonly [string, string]): Command =>
    flagSetting({ value }, 'value', replies),
  /** The first is the power-on setting. */
  word: (...words: string[]): Command => wordSetting({ value: words[0]! }, 'value', words),
};

/** Adds a side effect to a setting that was accepted. */
export function withEffect(command: Command, effect: () => void): Command {
  return {
    ...command,
    set(parameters, suffix) {
      command.set!(parameters, suffix);
      effect();
    },
  };
}

/** Refuses a setting as a conflict unless it is allowed at that moment. */
export function onlyIf(allowed: () => boolean, command: Command): Command {
  return {
    ...command,
    set(parameters, suffix) {
      if (!allowed()) throw new ScpiError(-221);
      command.set!(parameters, suffix);
    },
  };
}

/** Joins the same commands of several outputs. `pick` names the output, from 1, and the parameters left for it. */
export function perOutput(
  outputs: readonly Commands[],
  pick: (parameters: readonly string[], suffix: number) => [output: number, rest: readonly string[]],
): Commands {
  const route =
    (header: string, half: 'set' | 'query') => (parameters: readonly string[], suffix: number) => {
      const [output, rest] = pick(parameters, suffix);
      const command = outputs[output - 1]?.[header];
      if (!command) throw new ScpiError(-114);
      const run = command[half];
      if (!run) throw new ScpiError(-113);
      return run(rest, suffix) as string;
    };
  const routeIfKnown = (header: string, half: 'set' | 'query'): ReturnType<typeof route> | undefined =>
    outputs.some((commands) => commands[header]?.[half]) ? route(header, half) : undefined;
  return Object.fromEntries(
    Object.keys(outputs[0]!).map((header) => [
      header,
      { set: routeIfKnown(header, 'set'), query: routeIfKnown(header, 'query') },
    ]),
  );
}

/** `4.200`, and never `-0.000`. */
export const fixed =
  (decimals: number) =>
  (value: number): string =>
    (Math.abs(value) < 0.5 * 10 ** -decimals ? 0 : value).toFixed(decimals);

const POWERS_OF_TEN = Array.from({ length: 200 }, (_, power) => Number(`1e${power - 100}`));
const [PLUS, MINUS, ZERO] = [43, 45, 48];
/** Digits are taken this many at a time, which keeps the arithmetic in small integers. */
const GROUP = { digits: 6, size: 1e6 };

/**
 * `4.199871E+00`, with `plus` before a positive number. It is built digit by digit, since `toExponential` took half
 * of the time of a dry run's poll.
 */
export function scientific(decimals: number, plus = ''): (value: number) => string {
  const unit = 10 ** decimals;
  const templateFor = (sign: string): number[] => [...Buffer.from(`${sign}0.${'0'.repeat(decimals)}E+00`)];
  const [positive, negative] = [templateFor(plus), templateFor('-')];
  return (value) => {
    // No instrument shows what is smaller.
    const size = Math.abs(value) < 1e-80 ? 0 : Math.abs(value);
    let exponent = size && Math.floor(Math.log10(size));
    let rest = Math.round(size * POWERS_OF_TEN[100 + decimals - exponent]!);
    if (rest >= 10 * unit) [rest, exponent] = [unit, exponent + 1];
    const codes = value < 0 && size ? negative : positive;
    let at = codes.length - 1;
    codes[at--] = ZERO + (Math.abs(exponent) % 10);
    codes[at--] = ZERO + ((Math.abs(exponent) / 10) | 0);
    codes[at] = exponent < 0 ? MINUS : PLUS;
    at -= 2;
    const upper = (rest / GROUP.size) | 0;
    let group = (rest - upper * GROUP.size) | 0;
    for (let place = 0; place <= decimals; place++) {
      if (place === GROUP.digits) group = upper;
      codes[place === decimals ? at - 1 : at--] = ZERO + (group % 10);
      group = (group / 10) | 0;
    }
    return String.fromCharCode(...codes);
  };
}
