import { clamp } from '../../src/core/numbers.js';
import type { EmulatedOutput } from '../emulator.js';
import {
  type Command,
  type Commands,
  flagSetting,
  inert,
  numberSetting,
  query,
  rangeSetting,
  roundTo,
  withEffect,
  wordSetting,
} from '../scpi/commands.js';
import { parseWord, ScpiError, shortForm, unquote } from '../scpi/syntax.js';

export type Quantity = 'VOLTage' | 'CURRent';
export const QUANTITIES = ['VOLTage', 'CURRent'] as const;
export const otherThan = (quantity: Quantity): Quantity => (quantity === 'VOLTage' ? 'CURRent' : 'VOLTage');

export interface SmuModel {
  /** Rising. Each reaches 5 % beyond its name. */
  ranges_V: readonly number[];
  ranges_A: readonly number[];
  /** The highest current, for a model where it is not 5 % beyond the top range. */
  max_current_A?: number;
  /** The steps of a source range. Left out: no steps. */
  source_counts?: number;
}

export const OVERRANGE = 1.05;
/** The reading of a quantity that was not measured. */
export const NO_VALUE = 9.91e37;

export const decades = (first: number, count: number): number[] =>
  Array.from({ length: count }, (_, power) => Number((first * 10 ** power).toPrecision(3)));

/** The settings of one quantity, in volts or amps. */
class Axis {
  level = 0;
  sourceAuto = true;
  senseAuto = true;
  sourceRange: number;
  senseRange: number;

  constructor(
    readonly ranges: readonly number[],
    readonly max: number,
    /** In force while the other quantity is sourced. */
    public limit: number,
  ) {
    this.sourceRange = this.senseRange = this.rangeFor(limit);
  }

  rangeFor(value: number): number {
    return this.ranges.find((range) => Math.abs(value) <= range * OVERRANGE) ?? this.ranges.at(-1)!;
  }
}

const FUNCTIONS = [...QUANTITIES, 'RESistance'] as const;

function atLeastOne(parameters: readonly string[]): readonly string[] {
  if (parameters.length === 0) throw new ScpiError(-109);
  return parameters;
}

/** The fields of a reading. They keep the instrument's order, in whatever order they were chosen. */
export class Elements<Name extends string> {
  chosen: readonly Name[];
  readonly command: Command;

  constructor(all: readonly Name[]) {
    this.chosen = all;
    this.command = {
      set: (parameters) => {
        const asked = atLeastOne(parameters).map((text) => parseWord(text, all));
        this.chosen = all.filter((name) => asked.includes(name));
      },
      ...query(() => this.chosen.map(shortForm).join(',')),
    };
  }
}

/** What source-measure units have in common: one quantity is sourced, and the other is limited. */
export class SourceMeasure {
  source: Quantity = 'VOLTage';
  /** Clamps the voltage, and switches nothing off. */
  protection_V = Infinity;
  /** For the families that measure several functions at once. */
  readonly measured = new Set<(typeof FUNCTIONS)[number]>(['CURRent']);
  concurrent = true;
  readonly VOLTage: Axis;
  readonly CURRent: Axis;

  constructor(
    readonly output: EmulatedOutput,
    private readonly model: SmuModel,
    private readonly format: (value: number) => string,
    limits: { voltage_V: number; current_A: number },
  ) {
    const { ranges_V, ranges_A, max_current_A = ranges_A.at(-1)! * OVERRANGE } = model;
    this.VOLTage = new Axis(ranges_V, ranges_V.at(-1)! * OVERRANGE, limits.voltage_V);
    this.CURRent = new Axis(ranges_A, max_current_A, limits.current_A);
    output.reset().rated_current_A = max_current_A;
  }

  /** `sense` is the SENSe node as this family writes it. */
  commands(sense: string): Commands {
    const commands: Commands = {
      ':OUTPut#[:STATe]': flagSetting(this.output, 'on'),
      '[:SOURce#]:FUNCtion[:MODE]': wordSetting(this, 'source', QUANTITIES),
    };
    for (const quantity of QUANTITIES) {
      const axis = this[quantity];
      const range = (key: 'sourceRange' | 'senseRange'): Command =>
        rangeSetting(axis, key, axis.ranges, this.format);
      Object.assign(commands, {
        [`[:SOURce#]:${quantity}[:LEVel][:IMMediate][:AMPLitude]`]: this.level(axis),
        [`:SOURce#:${quantity}:RANGe`]: withEffect(range('sourceRange'), () => (axis.sourceAuto = false)),
        [`:SOURce#:${quantity}:RANGe:AUTO`]: flagSetting(axis, 'sourceAuto'),
        [`${sense}:${quantity}[:DC]:RANGe[:UPPer]`]: withEffect(
          range('senseRange'),
          () => (axis.senseAuto = false),
        ),
        [`${sense}:${quantity}[:DC]:RANGe:AUTO`]: flagSetting(axis, 'senseAuto'),
        [`${sense}:${quantity}[:DC]:NPLCycles`]: inert.number(1, { min: 0.01, max: 10, format: this.format }),
      });
    }
    return commands;
  }

  /** `bare`: the reply says VOLT, and not VOLT:DC. */
  functionCommands(bare: boolean): Commands {
    const { measured } = this;
    const functionsIn = (parameters: readonly string[]): (typeof FUNCTIONS)[number][] =>
      atLeastOne(parameters).map((text) => parseWord(unquote(text).replace(/:DC$/i, ''), FUNCTIONS));
    const spelt = (name: string): string =>
      `"${shortForm(name)}${bare || name === 'RESistance' ? '' : ':DC'}"`;
    return {
      ':SENSe#:FUNCtion[:ON]': {
        set: (parameters) => {
          const functions = functionsIn(parameters);
          if (!this.concurrent && functions.length > 1) throw new ScpiError(-221);
          if (!this.concurrent) measured.clear();
          for (const name of functions) measured.add(name);
        },
        ...query(() =>
          FUNCTIONS.filter((name) => measured.has(name))
            .map(spelt)
            .join(','),
        ),
      },
      ':SENSe#:FUNCtion:OFF': {
        set: (parameters) => functionsIn(parameters).forEach((name) => measured.delete(name)),
      },
    };
  }

  /** A sourced quantity that is not measured echoes its setting. */
  shown(quantity: Quantity, value: number): number {
    return this.measured.has(quantity) ? value : this.source === quantity ? this[quantity].level : NO_VALUE;
  }

  limit(quantity: Quantity): Command {
    const axis = this[quantity];
    return numberSetting(axis, 'limit', { max: axis.max, format: this.format });
  }

  /** 1 while the limit on that quantity decides the output. */
  limitReached(quantity: Quantity): Command {
    return query(() => {
      const limited = this.output.inConstantCurrent() === (quantity === 'CURRent');
      return this.output.on && this.source !== quantity && limited ? '1' : '0';
    });
  }

  /** `normalOff`: the off state holds 0 V, with a tenth of the current range. */
  apply(normalOff: boolean): void {
    const { output, model } = this;
    const sourced = this[this.source];
    const limited = this[otherThan(this.source)];
    if (sourced.sourceAuto) sourced.sourceRange = sourced.rangeFor(sourced.level);
    const reach = sourced.sourceRange * OVERRANGE;
    const exact = clamp(sourced.level, -reach, reach);
    const level = model.source_counts ? roundTo(sourced.sourceRange / model.source_counts, exact) : exact;
    // A fixed measure range below the limit takes its place.
    const limit = limited.senseAuto ? limited.limit : Math.min(limited.limit, limited.senseRange * OVERRANGE);
    const volts = this.source === 'VOLTage';
    output.regulation = volts ? 'voltage_source' : 'current_source';
    output.voltage_V = Math.min(this.protection_V, volts ? level : limit);
    output.current_A = volts ? limit : level;
    output.off_current_A = normalOff ? this.CURRent.rangeFor(output.current_A) / 10 : 0;
  }

  private level(axis: Axis): Command {
    const asked = { level: 0 };
    const setting = numberSetting(asked, 'level', { min: -axis.max, max: axis.max, format: this.format });
    return withEffect({ ...setting, ...query(() => this.format(axis.level)) }, () => {
      if (!axis.sourceAuto && Math.abs(asked.level) > axis.sourceRange * OVERRANGE) throw new ScpiError(-222);
      axis.level = asked.level;
    });
  }
}
