import type { Clock } from '../core/clock.js';
import { LinkError } from '../core/errors.js';
import type { Instrument } from '../core/instrument.js';
import type { OpenInstrument } from './rig.js';

/** Room for a long set-up on a slow link that other channels share. */
const CALL_DEADLINE_S = 40;
/** Switching off has a shorter deadline of its own. */
const UNTIMED = ['off', 'rest'];

/** A call was given up, so nobody knows how far it got. */
export class AbandonedCall extends LinkError {}

/**
 * The same link, on which a driver's call that never returns fails as a lost link. `onLate` must close the link, so
 * that the call can send nothing more. Built-in drivers need none of this: each of their waits has a timeout.
 */
export function withDeadlines(
  link: OpenInstrument,
  name: string,
  clock: Clock,
  onLate: () => void,
): OpenInstrument {
  const pending = new Set<() => void>();

  function inTime(call: string, work: Promise<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const fail = (why: string): void => {
        forget();
        reject(new AbandonedCall(`The driver of ${name} ${why}.`));
      };
      const abandon = (): void => fail(`was closed during ${call}()`);
      const cancel = clock.after(CALL_DEADLINE_S, () => {
        fail(`did not return from ${call}() within ${CALL_DEADLINE_S} s`);
        onLate();
      });
      const forget = (): void => {
        cancel();
        pending.delete(abandon);
      };
      pending.add(abandon);
      work.finally(forget).then(resolve, reject);
    });
  }

  const timed = <Part extends object>(part: Part): Part =>
    new Proxy({} as Part, {
      get(_, key: string) {
        const member: unknown = Reflect.get(part, key);
        if (typeof member !== 'function') return member;
        return (...values: unknown[]): unknown => {
          const result: unknown = member.apply(part, values);
          return result instanceof Promise && !UNTIMED.includes(key) ? inTime(key, result) : result;
        };
      },
    });

  const { identity, outputs, voltmeter, ammeter, thermometer, chamber } = link.instrument;
  const instrument: Instrument = {
    ...link.instrument,
    identity,
    outputs: outputs?.map(timed),
    voltmeter: voltmeter && timed(voltmeter),
    ammeter: ammeter && timed(ammeter),
    thermometer: thermometer && timed(thermometer),
    chamber: chamber && timed(chamber),
  };
  return {
    instrument,
    close() {
      for (const abandon of pending) abandon();
      return link.close();
    },
  };
}
