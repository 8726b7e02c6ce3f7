import type { CustomMachines } from '../../procedures/index.js';
import { CellpilotError, Fault, LinkError, Refusal } from '../core/errors.js';
import { formatDuration, formatQuantity } from '../core/format.js';
import { type Direction, type Identity, worstError } from '../core/instrument.js';
import { startingLimits } from '../core/new-cell.js';
import type { Test } from '../core/test-plan.js';
import type { CellReading, Channel } from '../bench/channel.js';
import { type Budget, budgetOf } from './budget.js';
import { Forecast } from './forecast.js';
import { checkLimits } from '../run/guards/limits.js';
import { disagreement_V, furthest_V, signOf, windowEnd_V } from '../run/setpoints.js';
import type { SharedChamber } from '../bench/shared-chamber.js';

/** A finer voltmeter is accepted however close the limits are. */
const COARSE_VOLTMETER_V = 0.1;

export interface Preflight {
  instruments: Record<string, Identity>;
  reading: CellReading;
  ambient_degC?: number;
  /** What protects the cell if the computer dies, in each direction that the channel can drive. */
  protection: Partial<Record<Direction, string>>;
  forecast: Forecast;
  budget?: Budget;
  warnings: string[];
}

/** A channel that has passed pre-flight. */
export interface Inspected extends Preflight {
  channel: Channel;
  chamber?: SharedChamber;
}

const DIRECTIONS = ['charge', 'discharge'] as const;
/** Open leads read about this, or less. */
const NO_CELL_V = 0.02;
const volts = (voltage_V: number): string => formatQuantity(voltage_V, 'V', 4);

/** One stray or garbled line must not refuse a run, so the work gets a second try on a new link. */
const afterLinkError =
  <T>(retry: () => Promise<T>) =>
  (error: unknown): Promise<T> => {
    if (error instanceof LinkError) return retry();
    throw error;
  };

/** Everything that can be checked with no current. Leaves the channel set up and at rest, or throws a Refusal. */
export async function preflight(
  test: Test,
  channel: Channel,
  chamber: SharedChamber | undefined,
  custom: CustomMachines,
): Promise<Preflight> {
  const { config, station } = channel;
  const warnings: string[] = [];
  let reading: CellReading;
  let resting_V = NaN;
  let protection: Preflight['protection'];
  try {
    checkMonitored(test, channel, chamber);
    channel.limits = startingLimits(test);
    await channel.setUp().catch(afterLinkError(() => channel.setUp()));
    if (chamber?.temperature_degC === undefined) await chamber?.refresh();
    checkVoltmeter(test, channel);
    protection = Object.fromEntries(
      DIRECTIONS.filter((direction) => channel.spec[direction]).map((direction) => [
        direction,
        protectionOf(test, channel, direction, warnings),
      ]),
    );
    reading = await channel
      .readAfterSetUp()
      .catch(afterLinkError(() => channel.setUp().then(() => channel.readAfterSetUp())));
    resting_V = reading.voltage_V;
    checkLimits(
      channel.limits,
      { ...reading, ambient_degC: chamber?.temperature_degC },
      channel.spec.voltmeter.name,
      0,
    );
  } catch (error) {
    if (!(error instanceof CellpilotError)) throw error;
    const atLimit = error instanceof Fault && error.kind === 'limit';
    const advice = atLimit ? ' Check the cell, and that the test file describes it.' : '';
    throw new Refusal(`Channel ${channel.name}: ${error.message}${advice}${newCellAdvice(test, resting_V)}`);
  }
  const forecast = await Forecast.of(test, {
    custom,
    pause: station.rig.pause,
    bench: { channel: channel.spec, chamber },
    resting_V: reading.voltage_V,
    temperature_degC: reading.surface_degC ?? chamber?.temperature_degC,
  });
  const names = [
    config.source?.instrument,
    config.sink?.instrument,
    config.meter,
    config.ammeter,
    config.thermometer,
    config.chamber,
  ];
  const identities = names.flatMap((name): [string, Identity][] => {
    const identity = name === undefined ? undefined : station.connection(name).identity;
    return identity ? [[name!, identity]] : [];
  });
  return {
    instruments: Object.fromEntries(identities),
    reading,
    ambient_degC: chamber?.temperature_degC,
    protection,
    forecast,
    budget: budgetOf(test, channel, forecast),
    warnings: [...warnings, ...forecast.warnings],
  };
}

function newCellAdvice(test: Test, resting_V: number): string {
  const { min_voltage_V, max_voltage_V } = startingLimits(test);
  if (!(resting_V > NO_CELL_V && (resting_V < min_voltage_V || resting_V > max_voltage_V))) return '';
  return ' If it is a new cell that rests there until it is formed, say so with initial_voltage under cell.';
}

export function readsTemperature({ config }: Channel, chamber: SharedChamber | undefined): boolean {
  return config.thermometer !== undefined || (chamber !== undefined && !chamber.manual);
}

function checkMonitored(test: Test, channel: Channel, chamber: SharedChamber | undefined): void {
  // With a manual chamber, the charging limits are still held against the temperature that was confirmed.
  const unwatchable = test.written_limits.find(
    (key) => key.endsWith('_degC') && (!chamber || key === 'max_temperature_degC'),
  );
  if (!unwatchable || readsTemperature(channel, chamber)) return;
  throw new Refusal(
    `${test.source} sets the limit ${unwatchable.replace('_degC', '')}, but nothing here reads a temperature. ` +
      'Add a chamber or a thermometer to the channel, or remove that limit.',
  );
}

/** A cell that rests inside its window can read past a limit on a voltmeter that is coarser than the room between. */
function checkVoltmeter(test: Test, { spec: { voltmeter } }: Channel): void {
  for (const direction of DIRECTIONS) {
    const limit = direction === 'charge' ? 'max_voltage' : 'min_voltage';
    const limit_V = test.limits[`${limit}_V`];
    const room_V = Math.abs(limit_V - windowEnd_V(test, direction));
    const error_V = worstError(voltmeter.accuracy, limit_V);
    if (error_V <= Math.max(room_V, COARSE_VOLTMETER_V)) continue;
    throw new Refusal(
      `${voltmeter.name} reads the cell to ±${formatQuantity(error_V, 'V', 2)}, so it cannot guard the limit ${limit}, ` +
        `which is ${formatQuantity(room_V, 'V', 2)} outside the cell's window. Add a meter to the channel or, if ` +
        'the cell allows, move that limit further out.',
    );
  }
}

function protectionOf(test: Test, channel: Channel, direction: Direction, warnings: string[]): string {
  const { name, spec } = channel.spec[direction]!;
  const { cell, poll_s } = test;
  const { limits } = channel;
  const sign = signOf(direction);
  const setting_V = furthest_V(test, spec, direction);
  const limitKey = direction === 'charge' ? 'max_voltage' : 'min_voltage';
  if (limits.max_voltage_V > spec.max_voltage_V) {
    throw new Refusal(
      `${name} is rated for ${volts(spec.max_voltage_V)}, below the cell's limit of ${volts(limits.max_voltage_V)}.`,
    );
  }
  if (spec.watchdog_s !== undefined && poll_s > spec.watchdog_s / 2) {
    throw new Refusal(`${name}'s watchdog needs a poll of ${formatDuration(spec.watchdog_s / 2)} or less.`);
  }
  const short_V =
    sign * (windowEnd_V(test, direction) - setting_V) + disagreement_V(channel.spec, spec, setting_V);
  const shortfall =
    `${name}'s voltage setting is too coarse to stay inside the limit ${limitKey} and still be sure of reaching ` +
    `${volts(windowEnd_V(test, direction))}: a ${direction} may stop as much as ${formatQuantity(short_V, 'V', 2)} short. ` +
    'If the cell allows, move that limit further out.';
  if (short_V > (cell.max_voltage_V - cell.min_voltage_V) / 2) throw new Refusal(shortfall);
  if (short_V > 0.02) warnings.push(shortfall);

  const side = direction === 'charge' ? 'or below' : 'or above';
  const guards = [
    spec.at_voltage_limit === 'regulates' && `holds the cell at ${volts(setting_V)} ${side}`,
    spec.at_voltage_limit === 'cuts_off' && `cuts off at ${volts(setting_V)} ${side}`,
    spec.watchdog_s !== undefined && `switches off after ${formatDuration(spec.watchdog_s)} of silence`,
  ].filter(Boolean);
  const extras = spec.protections.length > 0 ? ` (also: ${spec.protections.join(', ')})` : '';
  if (spec.missing_backstops) {
    const left = [...guards, ...spec.protections].join('; ') || 'nothing';
    warnings.push(
      `${name} lacks these backstops, and runs without them: ${spec.missing_backstops.join('; ')}. ` +
        `What is left on a ${direction} if the computer dies: ${left}.`,
    );
  }
  if (guards.length > 0) return `${name} ${guards.join(' and ')}${extras}`;
  const danger = `${name} would ${direction} the cell without end if the computer died`;
  if (!channel.config.accept_unprotected) {
    throw new Refusal(
      `${danger}. To accept that, add "accept_unprotected: true" to the channel in the bench file.`,
    );
  }
  warnings.push(`${danger}. The bench file accepts that.`);
  return `NOTHING: ${danger}${extras}`;
}
