import { dataSheet } from '../../drivers/keithley-2450.js';
import type { Reading } from '../../src/core/instrument.js';
import {
  chooseModel,
  type Emulator,
  type EmulatorContext,
  type EmulatorFactory,
  hasQuirk,
} from '../emulator.js';
import {
  action,
  type Command,
  type Commands,
  flagSetting,
  inert,
  numberSetting,
  query,
  roundTo,
  scientific,
  withEffect,
  wordSetting,
} from '../scpi/commands.js';
import { scpiEmulator } from '../scpi/interpreter.js';
import { only, parseWord, ScpiError, shortForm, unquote } from '../scpi/syntax.js';
import {
  decades,
  NO_VALUE,
  otherThan,
  OVERRANGE,
  QUANTITIES,
  type Quantity,
  type SmuModel,
  SourceMeasure,
} from './source-measure.js';

interface Model extends SmuModel {
  /** It has no rounding, no range quirks, and an off state that is safe from the start. */
  ideal?: true;
}

const MODEL_2460: Model = {
  ranges_V: [0.2, 2, 7, 10, 20, 100],
  ranges_A: [...decades(1e-6, 7), 4, 5, 7],
  source_counts: 40_000,
};
const MODELS: [string, Model][] = [
  ['2450', { ranges_V: decades(0.02, 5), ranges_A: decades(1e-8, 9), source_counts: 40_000 }],
  ['2460', MODEL_2460],
  ['2461', MODEL_2460],
];
const IDEAL: Model = { ranges_V: [1000], ranges_A: [10_000], ideal: true };

const OFF_STATES = ['NORMal', 'HIMPedance', 'ZERO', 'GUARd'];
const PROTECTIONS = [
  'NONE',
  ...[2, 5, 10, 20, 40, 60, 80, 100, 120, 140, 160, 180].map((volts) => `PROT${volts}`),
];
const FUNCTIONS = ['CURRent[:DC]', 'VOLTage[:DC]'] as const;
const READING_STEP_V = 1e-5;
/** The lowest limit, as a part of a fixed measure range. */
const LOWEST_LIMIT = 0.106;
const TIME_STAMP = '2025/01/01 00:00:00.000';

export const keithley2450: EmulatorFactory = (context) => {
  const [name, model] = chooseModel(context.config, MODELS);
  return emulate(context, `KEITHLEY INSTRUMENTS,MODEL ${name},${context.serial},1.6.7c`, name, model);
};

export const idealSmu: EmulatorFactory = (context) =>
  emulate(context, `CELLPILOT,IDEAL SMU,${context.serial},1`, 'IDEAL SMU', IDEAL);

function emulate(context: EmulatorContext, identity: string, name: string, model: Model): Emulator {
  let unit: Unit;
  return scpiEmulator({
    identity,
    link: { tcp_port: 5025, dead_socket_port: 5030 },
    dataSheet: model.ideal ? undefined : dataSheet(name),
    oneClient: !model.ideal,
    errorQueueDepth: 1000,
    formatError: (code, text) => (code ? `${code},"${text};1;${TIME_STAMP}"` : '0,"No error;0;0 0"'),
    powerOn: () => (unit = new Unit(context, model)).commands(),
    apply: () => unit.apply(),
  });
}

/** Caches the last text, since one of the two quantities stays the same through most of a test. */
function cachingLast(format: (value: number) => string): (value: number) => string {
  const last = { value: NaN, text: '' };
  return (value) => {
    if (value !== last.value) {
      last.value = value;
      last.text = format(value);
    }
    return last.text;
  };
}

/** The first two belong to a source function, and the others to a measure function. */
interface Settings {
  offState: string;
  readBack: boolean;
  remoteSense: boolean;
  unit: string;
  relative: boolean;
  offset: number;
}

/** What the last user's unit and relative offset make of a reading. */
function shown(
  { unit, relative, offset }: Settings,
  value: number,
  voltage_V: number,
  current_A: number,
): number {
  if (unit === 'OHM') return current_A === 0 ? NO_VALUE : voltage_V / current_A;
  return unit === 'WATT' ? voltage_V * current_A : relative ? value - offset : value;
}

class Unit {
  measured: Quantity = 'CURRent';
  protection = 'NONE';
  private readonly smu: SourceMeasure;
  private readonly format: (value: number) => string;
  private readonly settings: Record<Quantity, Settings>;
  private warning: string | undefined = undefined;

  constructor(
    private readonly context: EmulatorContext,
    private readonly model: Model,
  ) {
    this.format = scientific(model.ideal ? 9 : 6);
    this.smu = new SourceMeasure(context.output(1), model, this.format, { voltage_V: 21, current_A: 105e-6 });
    const defaults = {
      offState: OFF_STATES[model.ideal ? 1 : 0]!,
      readBack: true,
      remoteSense: false,
      relative: false,
      offset: 0,
    };
    this.settings = { VOLTage: { ...defaults, unit: 'VOLT' }, CURRent: { ...defaults, unit: 'AMP' } };
  }

  commands(): Commands {
    const { smu } = this;
    const switchOff = (): void => void (smu.output.on = false);
    const commands: Commands = {
      ':READ': this.read(),
      ...smu.commands('[:SENSe#]'),
      '*LANG': query(() => 'SCPI'),
      ':ABORt': action(),
      ':FORMat[:DATA]': inert.word('ASCii', 'REAL', 'SREal'),
      ':STATus:PRESet': action(),
      ':ROUTe:TERMinals': withEffect(inert.word('FRONt', 'REAR'), switchOff),
      ':SENSe#:FUNCtion[:ON]': {
        set: (parameters) => this.measure(parseWord(unquote(only(parameters)), FUNCTIONS)),
        ...query(() => `"${shortForm(this.measured)}:DC"`),
      },
      '[:SENSe#]:COUNt': inert.number(1, { min: 1, max: 300_000, step: 1, format: String }),
      '[:SENSe#]:RESistance:RSENse': inert.flag(false),
      ':SOURce#:VOLTage:ILIMit[:LEVel]': smu.limit('CURRent'),
      ':SOURce#:VOLTage:ILIMit[:LEVel]:TRIPped': smu.limitReached('CURRent'),
      ':SOURce#:CURRent:VLIMit[:LEVel]': this.voltageLimit(),
      ':SOURce#:CURRent:VLIMit[:LEVel]:TRIPped': smu.limitReached('VOLTage'),
      ':SOURce#:VOLTage:PROTection[:LEVel]': wordSetting(this, 'protection', PROTECTIONS),
      ':SOURce#:VOLTage:PROTection[:LEVel]:TRIPped': query(() =>
        smu.output.on && smu.output.voltage_V === smu.protection_V && !smu.output.inConstantCurrent()
          ? '1'
          : '0',
      ),
      ':SYSTem:EVENtlog:NEXT': query(() => {
        const reply = this.warning ? `1,"${this.warning};2;${TIME_STAMP}"` : '0,"No error;0;0 0"';
        this.warning = undefined;
        return reply;
      }),
    };
    for (const quantity of QUANTITIES) {
      const settings = this.settings[quantity];
      commands[`:OUTPut#:${quantity}[:DC]:SMODe`] = wordSetting(settings, 'offState', OFF_STATES);
      commands[`:SOURce#:${quantity}:READ:BACK`] = flagSetting(settings, 'readBack');
      commands[`[:SENSe#]:${quantity}[:DC]:RSENse`] = flagSetting(settings, 'remoteSense');
      const sense = `[:SENSe#]:${quantity}[:DC]`;
      commands[`${sense}:UNIT`] = wordSetting(settings, 'unit', [settings.unit, 'OHM', 'WATT']);
      commands[`${sense}:RELative`] = numberSetting(settings, 'offset', {
        min: -smu[quantity].max,
        max: smu[quantity].max,
        format: this.format,
      });
      commands[`${sense}:RELative:STATe`] = flagSetting(settings, 'relative');
      commands[`${sense}:AZERo[:STATe]`] = inert.flag(true);
      commands[`${sense}:AVERage[:STATe]`] = inert.flag(false);
      commands[`:CALCulate#:${quantity}[:DC]:MATH:STATe`] = inert.flag(false);
    }
    return commands;
  }

  apply(): void {
    const { smu, settings } = this;
    const limited = smu[otherThan(smu.source)];
    if (!this.model.ideal && !limited.senseAuto && limited.limit < this.lowestLimit()) {
      limited.limit = this.lowestLimit();
      this.warning = 'Limit raised to suit the measure range';
    }
    smu.protection_V = this.protection === 'NONE' ? Infinity : Number(this.protection.slice('PROT'.length));
    smu.output.remote_sense = settings[this.measured].remoteSense;
    smu.apply(settings[smu.source].offState !== 'HIMPedance');
    if (this.autoranges)
      smu.output.current_A = Math.min(smu.output.current_A, limited.senseRange * OVERRANGE);
  }

  /** The current range in use then caps the current, and moves only with a reading. */
  private get autoranges(): boolean {
    return !this.model.ideal && this.smu.source === 'VOLTage' && this.smu.CURRent.senseAuto;
  }

  private lowestLimit(): number {
    const { source } = this.smu;
    const { senseRange } = this.smu[otherThan(source)];
    const moves =
      source === 'CURRent' && senseRange === 10 && hasQuirk(this.context.config, 'moves_voltage_limit');
    return moves ? 7 * OVERRANGE : senseRange * LOWEST_LIMIT;
  }

  /** The range goes up at once to that of the limit, and down by one step a reading. */
  private measureWithAutorange(): Reading {
    const { output, CURRent: axis } = this.smu;
    const limited = output.inConstantCurrent();
    if (limited) this.moveRange(axis.rangeFor(axis.limit));
    const reading = output.measure();
    if (output.on && !limited) {
      const lower_A = axis.ranges[axis.ranges.indexOf(axis.senseRange) - 1] ?? 0;
      if (Math.abs(reading.current_A) < lower_A / 2) this.moveRange(lower_A);
    }
    return reading;
  }

  private moveRange(range_A: number): void {
    if (range_A === this.smu.CURRent.senseRange) return;
    this.smu.CURRent.senseRange = range_A;
    this.apply();
  }

  private measure(name: (typeof FUNCTIONS)[number]): void {
    const quantity = name === 'CURRent[:DC]' ? 'CURRent' : 'VOLTage';
    if (quantity !== this.measured) this.smu.source = otherThan(quantity);
    this.measured = quantity;
  }

  private voltageLimit(): Command {
    const axis = this.smu.VOLTage;
    const limit = this.smu.limit('VOLTage');
    return {
      ...limit,
      set: (parameters, suffix) => {
        const before = axis.limit;
        limit.set!(parameters, suffix);
        if (axis.limit <= this.smu.protection_V) return;
        axis.limit = before;
        throw new ScpiError(-221);
      },
    };
  }

  private read(): Command {
    const { smu } = this;
    // The interpreter hands over the same array for the same message, so a poll parses nothing.
    let known: readonly string[] | undefined;
    /** True for the source's value, false for the reading. */
    let elements: boolean[] = [];
    const [voltageText, currentText] = [cachingLast(this.format), cachingLast(this.format)];
    return {
      query: (parameters) => {
        if (parameters !== known) {
          const [buffer = '"defbuffer1"', ...names] = parameters;
          if (!/^defbuffer[12]$/.test(unquote(buffer))) throw new ScpiError(-224);
          elements =
            names.length > 0
              ? names.map((name) => parseWord(name, ['READing', 'SOURce']) === 'SOURce')
              : [false];
          known = parameters;
        }
        const { voltage_V, current_A } = this.autoranges ? this.measureWithAutorange() : smu.output.measure();
        // While off, the meter is not connected to the cell.
        const volts = !smu.output.on ? 0 : this.model.ideal ? voltage_V : roundTo(READING_STEP_V, voltage_V);
        let reply = '';
        for (const isSource of elements) {
          const isVoltage = (isSource ? smu.source : this.measured) === 'VOLTage';
          const settings = isVoltage ? this.settings.VOLTage : this.settings.CURRent;
          const raw = isSource && !settings.readBack ? smu[smu.source].level : isVoltage ? volts : current_A;
          const value = isSource ? raw : shown(settings, raw, volts, current_A);
          const text = isVoltage ? voltageText(value) : currentText(value);
          reply = reply ? `${reply},${text}` : text;
        }
        return reply;
      },
    };
  }
}
