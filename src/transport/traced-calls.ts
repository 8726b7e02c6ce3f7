import { messageOf } from '../core/errors.js';
import type { Driver, DriverContext, Instrument } from '../core/instrument.js';
import type { Link } from '../core/link.js';
import { probeResultsOf } from './probe-results.js';
import type { TraceWriter } from './traced.js';

/** The methods of the roles that talk to the instrument. */
export const TRACED_METHOD = /^(?:prepare|start|adjust|rest|off|status|set|read(?:_V|_A|_degC)?)$/;

/** JSON has no infinity, which is the time limit of a step that has none. */
export const toJson = (value: unknown): string =>
  JSON.stringify(value ?? null, (_key, part: unknown) => (part === Infinity ? 'Infinity' : part));

/** Connects, and notes each call to the driver with its outcome, so that the transcript can be replayed. */
export async function connectTraced(
  driver: Driver,
  link: Link,
  context: DriverContext,
  note: TraceWriter,
): Promise<Instrument> {
  let calls = 0;

  async function call<T>(
    name: string,
    args: unknown[],
    work: () => Promise<T>,
    shown = (value: T): unknown => value,
  ): Promise<T> {
    const number = calls++;
    note('?', () => `${number} ${name} ${toJson(args)}`);
    try {
      const value = await work();
      note('=', () => `${number} ok ${toJson(shown(value))}`);
      return value;
    } catch (error) {
      note('=', () => `${number} failed ${messageOf(error)}`);
      throw error;
    }
  }

  // The target is a new object, because a proxy may not replace the methods of a frozen one.
  const tracedRole = <Role extends object>(path: string, role: Role | undefined): Role | undefined =>
    role &&
    new Proxy(Object.create(role) as Role, {
      get(_target, key) {
        const member: unknown = Reflect.get(role, key);
        if (typeof member !== 'function') return member;
        const method = member.bind(role) as (...args: unknown[]) => Promise<unknown>;
        if (typeof key !== 'string' || !TRACED_METHOD.test(key)) return method;
        return (...args: unknown[]) => call(`${path}.${key}`, args, () => method(...args));
      },
    });

  const { name, model, options, remote_sense, shunt } = context.config;
  const probed = [...probeResultsOf(context.clock, name)];
  const settings = { link: link.kind, driver: driver.name, model, options, remote_sense, shunt, probed };
  const instrument = await call(
    'connect',
    [settings],
    () => driver.connect(link, context),
    ({ identity }) => identity,
  );
  return {
    identity: instrument.identity,
    outputs: instrument.outputs?.map((output, index) => tracedRole(`outputs.${index}`, output)!),
    voltmeter: tracedRole('voltmeter', instrument.voltmeter),
    ammeter: tracedRole('ammeter', instrument.ammeter),
    thermometer: tracedRole('thermometer', instrument.thermometer),
    chamber: tracedRole('chamber', instrument.chamber),
  };
}
