import { isDeepStrictEqual } from 'node:util';
import { type Bench, instrumentsOf } from '../core/bench.js';

/** The parts in which two benches differ, by name. With `channels`, only the parts that those of `theirs` use. */
export function differencesOf(ours: Bench, theirs: Bench, channels?: string[]): string[] {
  const instruments =
    channels?.flatMap((channel) => instrumentsOf(theirs.channels[channel]!)) ??
    Object.keys({ ...ours.instruments, ...theirs.instruments });
  return [
    ...[...new Set(instruments)]
      .filter((name) => differ(ours.instruments[name], theirs.instruments[name]))
      .map((name) => `instrument ${name}`),
    ...(channels ?? Object.keys({ ...ours.channels, ...theirs.channels }))
      .filter((name) => differ(ours.channels[name], theirs.channels[name]))
      .map((name) => `channel ${name}`),
    ...(!channels && ours.reconnect_for_s !== theirs.reconnect_for_s ? ['reconnect_for'] : []),
  ];
}

/** Compares them as JSON, in which a key that is undefined is no key. */
function differ(...values: [unknown, unknown]): boolean {
  const [a, b] = values.map((value): unknown => JSON.parse(JSON.stringify(value ?? null)));
  return !isDeepStrictEqual(a, b);
}
