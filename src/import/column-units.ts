import { Refusal } from '../core/errors.js';
import { significant } from '../core/numbers.js';
import { quoted, readNumber } from './cells.js';
import type { Column } from './choose-columns.js';
import { DAY_S, readClock } from './clock-cells.js';
import { usualSize, type Table } from './table.js';
import { usualInterval } from './timeline.js';
import { unitFlag, unitNamed, unitsOf, type Quantity, type Unit } from './units.js';

const unit = (symbol: string): Unit => unitNamed(symbol)!;

/** The unit that a flag gives. */
export function givenUnit(quantity: Quantity, { options }: Pick<Table, 'options'>): Unit | undefined {
  const text = options[`${quantity}Unit`];
  if (text === undefined) return undefined;
  const given = unitNamed(text);
  if (given?.quantity !== quantity)
    throw new Refusal(`${quoted(text)} is no unit of ${quantity}. Give ${unitFlag(quantity)}.`);
  return given;
}

/** The unit that the heading gives, or else the format. */
function statedUnit(quantity: Quantity, { name, layout }: Table): Unit | undefined {
  const { text, unit: own, strangeUnit } = layout[quantity];
  if (strangeUnit !== undefined || (own && own.quantity !== quantity)) {
    throw new Refusal(
      `${name}: ${quoted(text)} is not in a unit of ${quantity}. Give ${unitFlag(quantity)}, or another --${quantity}-column.`,
    );
  }
  return own ?? unitNamed(layout.format.units?.[quantity] ?? '');
}

/** Takes the SI unit for a column that names none, and says so, or refuses the file if there is a `doubt`. */
function assume(quantity: Quantity, symbol: string, table: Table, doubt: string | false): Unit {
  const heading = quoted(table.layout[quantity].text);
  if (doubt)
    throw new Refusal(`${table.name}: ${heading} has no unit, and ${doubt}. Give ${unitFlag(quantity)}.`);
  table.warn(
    `${heading} has no unit, and was read in ${symbol}. If that is wrong, give ${unitFlag(quantity)}.`,
  );
  return unit(symbol);
}

export function voltageUnit(values: Float64Array, table: Table): Unit {
  const given = givenUnit('voltage', table);
  const high = usualSize(values, 0.99);
  const heading = quoted(table.layout.voltage.text);
  const isTooLow = ({ scale }: Unit): boolean => scale < 1 && high * scale < 0.01;
  if (given) {
    if (isTooLow(given)) table.warn(`${heading} reaches only ${high} ${given.symbol}. Check --voltage-unit.`);
    return given;
  }
  const stated = statedUnit('voltage', table);
  // Some Maccor exports switch to mA and mV together, and rename only the current.
  const inMilliamps = table.layout.format.name === 'Maccor' && table.layout.current.unit?.symbol === 'mA';
  if ((stated?.symbol ?? 'V') === 'V' && high > (inMilliamps ? 100 : 1000)) {
    table.warn(
      `${heading} reaches ${high}, so it was read in mV. If that is wrong, give ${unitFlag('voltage')}.`,
    );
    return unit('mV');
  }
  if (stated && isTooLow(stated)) {
    throw new Refusal(
      `${table.name}: ${heading} reaches only ${high} ${stated.symbol}. Give ${unitFlag('voltage')}, or --decimal comma if points mark thousands.`,
    );
  }
  // No cell is measured at a few millivolts, so this is not a guess.
  return (
    stated ??
    (high < 10 ? unit('V') : assume('voltage', 'V', table, high > 100 && `${high} could be V or mV`))
  );
}

/**
 * Each choice of units in which the current over time gives what the counters count. `pace` is their ratio as written.
 * A unit that is known is the only choice for its column.
 */
export function unitsByCounters(
  pace: number,
  table: Table,
  time?: Unit,
  current?: Unit,
): { time: Unit; current: Unit; counter_Ah: number }[] {
  const stated_Ah = table.layout.others.counter?.unit_Ah;
  current ??= givenUnit('current', table) ?? statedUnit('current', table);
  // A rounded current may be far off. But a counter with no unit may be in any, so it must fit closely to name one.
  const tolerance = stated_Ah || (time && current) ? 0.25 : 0.05;
  return (time ? [time] : ['s', 'min', 'h', 'ms'].map(unit)).flatMap((time) =>
    (current ? [current] : ['A', 'mA', 'uA'].map(unit)).flatMap((current) =>
      (stated_Ah ? [stated_Ah] : [1, 1e-3, 1e-6])
        .filter(
          (counter_Ah) => Math.abs((pace * counter_Ah * 3600) / (time.scale * current.scale) - 1) < tolerance,
        )
        .map((counter_Ah) => ({ time, current, counter_Ah })),
    ),
  );
}

const onlyOne = (units: Unit[]): Unit | undefined => (new Set(units).size === 1 ? units[0] : undefined);

export function currentUnit(values: Float64Array, table: Table, time: Unit, counterPace: number): Unit {
  const usual = usualSize(values);
  return (
    givenUnit('current', table) ??
    statedUnit('current', table) ??
    onlyOne(unitsByCounters(counterPace, table, time).map(({ current }) => current)) ??
    assume('current', 'A', table, usual >= 20 && `${usual} could be A or mA`)
  );
}

/** For a time column that holds plain numbers. */
export function timeUnit(values: Float64Array, table: Table, counterPace: number): Unit {
  const given = givenUnit('time', table);
  if (given) return given;
  const { time, others } = table.layout;
  const stated = statedUnit('time', table);
  const byStamps = unitOfPace(pace(table, others.stamp));
  if (time.unit && byStamps && byStamps !== stated) {
    table.warn(
      `${quoted(time.text)} was read in ${time.unit.symbol}, but the date stamps run as if it were in ${byStamps.symbol}. If they are right, give --time-unit ${byStamps.symbol}.`,
    );
  }
  const second = others.secondTime;
  const secondPace = pace(table, second);
  const isTimed = second?.unit ?? table.layout.sample[0]![second?.index ?? -1]?.includes(':');
  const known = time.unit ?? byStamps ?? stated ?? (isTimed ? unitOfPace(secondPace) : undefined);
  if (known) return known;
  const counted = unitsByCounters(counterPace, table).map((units) => units.time);
  // The counter may leave several units open: it cannot tell s and mA from ms and A.
  if (onlyOne(counted)) return counted[0]!;
  const first = values[0]!;
  const interval = usualInterval(values);
  // Unix time in each of its usual units, then a spreadsheet's count of days.
  if (first > 5e8 && first < 5e9) return unit('s');
  if (first > 5e11 && first < 5e12) return unit('ms');
  if (first > 30_000 && first < 70_000 && interval < 0.05) return assume('time', 'd', table, false);
  if (second && Math.abs(Math.log10(secondPace)) > 1.5)
    return assume('time', 's', table, `runs at another pace than ${quoted(second.text)}`);
  const doubtful = interval > 0 && (interval < 0.09 || interval >= 1000);
  return assume(
    'time',
    's',
    table,
    doubtful && `steps of ${significant(interval, 3)} are unusual for seconds`,
  );
}

const unitOfPace = (pace_s: number): Unit | undefined =>
  unitsOf('time').find(({ scale }) => Math.abs(scale / pace_s - 1) < 0.2);

/** The seconds that pass in another column, over the first rows, for each unit of the time column. NaN if too few. */
function pace({ layout: { sample, time } }: Table, other?: Column): number {
  if (!other) return NaN;
  const secondsIn = (text: string): number | undefined => {
    if (/:.*:|\d \d+:/.test(text)) return readClock(text)?.time_s;
    const value = readNumber(text, other.mark)?.value ?? NaN;
    if (other.role !== 'stamp') return value * (other.unit?.scale ?? 1);
    return value > 5e8 && value < 5e9 ? value : NaN;
  };
  const points = sample.map((row) => ({
    value: readNumber(row[time.index] ?? '', time.mark)?.value ?? NaN,
    other_s: secondsIn(row[other.index] ?? '') ?? NaN,
  }));
  const steps = points
    .slice(1)
    .map(({ value, other_s }, at) => ({
      step: value - points[at]!.value,
      step_s: (other_s - points[at]!.other_s + DAY_S) % DAY_S,
    }))
    .filter(({ step, step_s }) => step >= 0 && step_s >= 0 && step_s < DAY_S / 2);
  const paces = steps.flatMap(({ step, step_s }) => (step > 0 ? step_s / step : [])).sort((a, b) => a - b);
  let [elapsed, elapsed_s] = [0, 0];
  for (const { step, step_s } of steps) {
    // A pause or a spoilt cell is far off the median pace. Stamps in whole seconds are off by up to one.
    if (step_s > 2 + 3 * step * paces[(paces.length - 1) >> 1]!) continue;
    [elapsed, elapsed_s] = [elapsed + step, elapsed_s + step_s];
  }
  return elapsed_s < 5 ? NaN : elapsed_s / elapsed;
}
