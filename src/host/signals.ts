import { setMaxListeners } from 'node:events';
import { type Stop, STOPPED_BY_USER } from './job.js';

const SHUT_DOWN: Stop = { status: 'interrupted', reason: 'The process was told to shut down.' };

/**
 * Ctrl-C stops a run and a shutdown interrupts it. A second signal changes nothing, and nor does a hang-up.
 * Ctrl-Z is not obeyed, since a paused process can switch nothing off.
 */
export function haltOnSignals(): AbortController {
  const control = new AbortController();
  setMaxListeners(0, control.signal);
  for (const signal of ['SIGINT', 'SIGQUIT', 'SIGBREAK'])
    process.on(signal, () => control.abort(STOPPED_BY_USER));
  process.on('SIGTERM', () => control.abort(SHUT_DOWN));
  for (const signal of ['SIGHUP', 'SIGTSTP']) process.on(signal, () => undefined);
  return control;
}
