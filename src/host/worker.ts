// The process that drives the instruments. `supervise` starts it, and it never outlives its supervisor for long.
import { CellpilotError } from '../core/errors.js';
import type { Ending } from '../run/cell-run.js';
import { Halt } from '../run/halt.js';
import { Claims } from '../bench/leases.js';
import { alertOf, alertsFor, driversOf } from './conduct.js';
import { Execution, traceOf } from './execute.js';
import { loadMachines } from './plug-ins.js';
import { realRig } from './rigs.js';
import { BEAT_S, type FromWorker, type Order, type ToWorker } from './messages.js';
import { haltOnSignals } from './signals.js';

/** A supervisor that has been paused reads nothing, and its backlog must not grow for days. */
const LONGEST_BACKLOG = 1000;

const control = haltOnSignals();
let execution: Execution | undefined;
let backlog = 0;

function send(message: FromWorker, then?: () => void): void {
  if (!process.connected) return then?.();
  if (backlog > LONGEST_BACKLOG && ['beat', 'live', 'event'].includes(message.type)) return;
  backlog++;
  process.send!(message, () => {
    backlog--;
    then?.();
  });
}

async function work({ job, alerts }: Order): Promise<void> {
  const claims = new Claims();
  await claims.folders(
    job.cells.map(({ folder }) => folder),
    'writer',
  );
  const rig = realRig(await driversOf(job), traceOf(job));
  const unheard: Ending[] = [];
  execution = new Execution(job, rig, await loadMachines(job.test), {
    onUnderWay: () => send({ type: 'under_way' }),
    onEvent: (event, cell) => send({ type: 'event', event, cell }),
    onLive: (live, cell) => send({ type: 'live', live, cell }),
    onEnded(ending) {
      claims.releaseEarly(ending.folder);
      if (process.connected) send({ type: 'ended', ending });
      else unheard.push(ending);
    },
  });
  await execution.run(control.signal);
  if (unheard.length === 0) return;
  const courier = alertsFor(job, alerts);
  for (const alert of unheard.flatMap((ending) => alertOf(ending) ?? [])) courier.send(alert);
  await courier.close();
}

const beating = setInterval(() => execution?.publisher.stuck || send({ type: 'beat' }), BEAT_S * 1000);
let working = false;
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

process.on('disconnect', () => {
  clearInterval(beating);
  control.abort(new Halt('interrupted', 'The supervisor died.'));
  if (!working) process.exit();
});
process.on('message', (message: ToWorker) => {
  if (message.type === 'halt') return control.abort(new Halt(message.status, message.reason));
  working = true;
  const leave = (last: FromWorker): void => send(last, () => process.exit());
  // Any other error is a defect. It ends this process, and the supervisor takes over.
  void work(message).then(
    () => leave({ type: 'done' }),
    (error) =>
      error instanceof CellpilotError
        ? leave({ type: 'refused', message: error.message })
        : Promise.reject(error as Error),
  );
});
if (!process.connected) process.exit();
send({ type: 'beat' });
