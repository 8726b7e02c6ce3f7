import type { InstrumentConfig, Shunt } from '../src/core/bench.js';
import { InstrumentError, Refusal } from '../src/core/errors.js';
import type { Accuracy, Ammeter, DataSheet, Thermometer, Voltmeter } from '../src/core/instrument.js';
import { parseWord } from '../src/transport/scpi-replies.js';
import type { ScpiClient } from '../src/transport/scpi.js';
import { accuracy, modelNamed } from './accuracy.js';
import { chosen, scpiDriver } from './scpi-driver.js';

interface MeterModel {
  name: string;
  /** On the 10 V range. Unconfirmed. */
  accuracy: Accuracy;
  /** On the 100 mV and 1 V ranges. Unconfirmed. */
  low_ranges: [Accuracy, Accuracy];
  thermocouples: boolean;
  pt1000: boolean;
}

const USUAL = accuracy({ percent: 0.0035, offset: 50e-6, resolution: 10e-6 });
const lowRanges = (...figures: [percent: number, offset_V: number][]) =>
  figures.map(([percent, offset], k) =>
    accuracy({ percent, offset, resolution: 1e-7 * 10 ** k }),
  ) as MeterModel['low_ranges'];
const USUAL_LOW = lowRanges([0.005, 3.5e-6], [0.004, 7e-6]);
const MODELS: MeterModel[] = [
  { name: '34461A', accuracy: USUAL, low_ranges: USUAL_LOW, thermocouples: false, pt1000: false },
  {
    name: '34460A',
    accuracy: { ...USUAL, fraction: 0.000075 },
    low_ranges: lowRanges([0.009, 6.5e-6], [0.008, 10e-6]),
    thermocouples: false,
    pt1000: false,
  },
  { name: '34465A', accuracy: USUAL, low_ranges: USUAL_LOW, thermocouples: true, pt1000: true },
  { name: '34470A', accuracy: USUAL, low_ranges: USUAL_LOW, thermocouples: true, pt1000: true },
];

/** The highest range whose input is over 10 GΩ. Above it, 10 MΩ would drain the cell. */
const RANGE_V = 10;

interface Probe {
  transducer: 'FRTD' | 'RTD' | 'THER' | 'TC';
  type: string;
  resistance_ohm?: number;
}

const PROBES = {
  'pt100-4-wire': { transducer: 'FRTD', type: '85', resistance_ohm: 100 },
  'pt100-2-wire': { transducer: 'RTD', type: '85', resistance_ohm: 100 },
  'pt1000-4-wire': { transducer: 'FRTD', type: '85', resistance_ohm: 1000 },
  'pt1000-2-wire': { transducer: 'RTD', type: '85', resistance_ohm: 1000 },
  'thermistor-5k': { transducer: 'THER', type: '5000' },
  'thermocouple-j': { transducer: 'TC', type: 'J' },
  'thermocouple-k': { transducer: 'TC', type: 'K' },
  'thermocouple-t': { transducer: 'TC', type: 'T' },
} satisfies Record<string, Probe>;

function probeOf(config: InstrumentConfig): Probe {
  return chosen<Probe>(config, 'probe', PROBES) ?? PROBES['pt100-4-wire'];
}

/** The meter picks its own range across a shunt. */
function currentAccuracy(
  model: MeterModel,
  { resistance_ohm, tolerance }: Shunt,
  current_A: number,
): Accuracy {
  const drop_V = Math.abs(current_A) * resistance_ohm;
  const range = drop_V < 0.1 ? model.low_ranges[0] : drop_V < 1 ? model.low_ranges[1] : model.accuracy;
  return {
    fraction: range.fraction + tolerance,
    offset: range.offset / resistance_ohm,
    resolution: range.resolution / resistance_ohm,
  };
}

function roles(
  client: ScpiClient,
  model: MeterModel,
  probe: Probe,
  shunt: Shunt | undefined,
): { voltmeter: Voltmeter; ammeter?: Ammeter; thermometer: Thermometer } {
  type Quantity = 'VOLT' | 'TEMP';
  let preparedFor: Quantity | undefined;
  const measures = (quantity: Quantity) => (found: string) =>
    found === quantity || found === `${quantity}:DC`;

  const prepare = (
    quantity: Quantity,
    configure: string,
    rest: (scpi: ScpiClient) => Promise<void>,
  ): Promise<void> =>
    client.together(async (scpi) => {
      if ((preparedFor ??= quantity) !== quantity) {
        throw new InstrumentError(`${scpi.name} has one input, so it cannot be both meter and thermometer.`);
      }
      await scpi.takeErrors();
      await scpi.setAndCheck(configure, 'FUNC?', parseWord, measures(quantity));
      await scpi.set('TRIG:SOUR', 'IMM');
      await scpi.set('SAMP:COUN', 1);
      await rest(scpi);
      await scpi.checkErrors();
    });

  // A key pressed on its panel, or a restart, would turn the reading into another quantity.
  const read = (quantity: Quantity): Promise<number> =>
    client.together(async (scpi) => {
      let found = await scpi.ask('FUNC?', parseWord);
      // Asked twice, so that one stray reply does not fail a run.
      if (!measures(quantity)(found)) found = await scpi.ask('FUNC?', parseWord);
      if (measures(quantity)(found)) return scpi.number('READ?');
      const danger = found.startsWith('CURR') ? ' On the current terminals it would short the cell.' : '';
      throw new InstrumentError(`${scpi.name} is set to measure ${found}, not ${quantity}.${danger}`);
    });

  const prepareVolts = (range: number | 'AUTO'): Promise<void> =>
    prepare('VOLT', `CONF:VOLT:DC ${range}`, async (scpi) => {
      await scpi.set('VOLT:DC:NPLC', 10);
      await scpi.set('VOLT:DC:ZERO:AUTO', true);
      await scpi.set('VOLT:IMP:AUTO', true);
    });

  return {
    ammeter: shunt && {
      accuracy: (current_A) => currentAccuracy(model, shunt, current_A),
      prepare: () => prepareVolts('AUTO'),
      read_A: async () => (await read('VOLT')) / shunt.resistance_ohm,
    },
    voltmeter: {
      accuracy: model.accuracy,
      // Each reading is taken when it is asked for.
      refresh_s: 0.02,
      async prepare(highest_V) {
        if (!(highest_V <= RANGE_V)) {
          throw new InstrumentError(`${client.name} reads cells of up to ${RANGE_V} V, not ${highest_V} V.`);
        }
        await prepareVolts(RANGE_V);
      },
      read_V: () => read('VOLT'),
    },
    thermometer: {
      prepare: () =>
        prepare('TEMP', `CONF:TEMP ${probe.transducer},${probe.type}`, async (scpi) => {
          await scpi.set('TEMP:TRAN:TYPE', probe.transducer);
          if (probe.resistance_ohm) await scpi.set(`TEMP:TRAN:${probe.transducer}:RES`, probe.resistance_ohm);
          if (probe.transducer === 'TC') {
            await scpi.set('TEMP:TRAN:TC:RJUN:TYPE', 'INT');
            // Otherwise a broken thermocouple reads as room temperature.
            await scpi.set('TEMP:TRAN:TC:CHEC', true);
          }
          await scpi.set('UNIT:TEMP', 'C');
        }),
      read_degC: () => read('TEMP'),
    },
  };
}

export function dataSheet(name: string, shunt?: Shunt): DataSheet {
  const model = modelNamed(MODELS, name);
  return {
    read_voltage: model.accuracy,
    read_current: shunt && ((current_A) => currentAccuracy(model, shunt, current_A)),
  };
}

export const keysight34461a = scpiDriver({
  name: 'keysight-34461a',
  description: 'Keysight Truevolt multimeters, as a voltmeter, an ammeter or a thermometer',
  roles: ['meter', 'ammeter', 'thermometer'],
  link: { tcp_port: 5025, lines: true },
  options: {
    probe: `${Object.keys(PROBES).join(', ')}; the first is the default`,
    shunt: 'for an ammeter: the resistance that it is across, such as 100 mOhm',
    shunt_tolerance: "the shunt's own accuracy; the default is 0.1 %",
  },
  maker: /^(?:Keysight|Agilent)/i,
  models: MODELS,
  checkConfig: probeOf,
  open(scpi, model, { config }) {
    const probe = probeOf(config);
    if (probe.transducer === 'TC' && !model.thermocouples) {
      throw new Refusal(
        `Instrument ${config.name}: a ${model.name} takes no thermocouple. Use another probe.`,
      );
    }
    if (probe.resistance_ohm === 1000 && !model.pt1000) {
      throw new Refusal(
        `Instrument ${config.name}: a ${model.name} takes an RTD of 80 to 120 Ω only. Use a Pt100.`,
      );
    }
    return roles(scpi, model, probe, config.shunt);
  },
});
