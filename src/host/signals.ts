import { setMaxListeners } from 'node:events';
import { Halt } from '../run/halt.js';
import { STOPPED_BY_USER } from './publisher.js';

/**
 * Ctrl-C stops a run and a shutdown interrupts it. A second signal changes nothing, and nor does a hang-up.
 * Ctrl-Z is not obeyed, since a paused process can switch nothing off.
 */
export function haltOnSignals(): AbortController {
  const control = new AbortController();
  setMaxListeners(0, control.signal);
  for (const signal of ['SIGINT', 'SIGQUIT', 'SIGBREAK'])
    process.on(signal, () => control.abort(STOPPED_BY_USER));
  process.on('SIGTERM', () => control.abort(new Halt('interrupted', 'The process was told to shut down.')));
  for (const signal of ['SIGHUP', 'SIGTSTP']) process.on(signal, () => undefined);
  return control;
}
