import { setFlagsFromString } from 'node:v8';

/**
 * A command that follows a real run mostly waits, for days. Loading its modules would make V8 keep 30 MB for
 * short-lived objects, which only the analysis at its end has a use for.
 */
export function keepHeapSmall(small: boolean): void {
  setFlagsFromString(`--semi-space-growth-factor=${small ? 1 : 2}`);
}
