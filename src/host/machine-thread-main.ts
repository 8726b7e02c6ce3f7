// The thread in which a test's own machines run. See machine-thread.ts.
import { parentPort } from 'node:worker_threads';
import type { CustomMachine } from '../../procedures/index.js';
import { messageOf } from '../core/errors.js';
import type { StepOutcome } from '../core/step.js';
import type { Answer, Question } from './machine-thread.js';
import { loadMachineFile } from './plug-ins.js';

const machines = new Map<string, CustomMachine>();
/** By procedure: gives it the outcome of the step that it is waiting for. */
const waiting = new Map<number, (outcome: StepOutcome) => void>();

const reply = (answer: Answer): void => parentPort!.postMessage(answer);
const fail = (error: unknown): void => reply({ error: messageOf(error) });

parentPort!.on('message', (question: Question) => {
  if (question.type === 'load') {
    const { path } = question;
    loadMachineFile(path).then((machine) => {
      machines.set(path, machine);
      reply({});
    }, fail);
  } else if (question.type === 'start') {
    const { id, path, input, outcomes } = question;
    let replayed = 0;
    machines.get(path)!(input, (step) => {
      if (replayed < outcomes.length) return Promise.resolve(outcomes[replayed++]!);
      reply({ step });
      return new Promise((resolve) => waiting.set(id, resolve));
    }).then(() => reply({}), fail);
  } else {
    const carryOn = waiting.get(question.id);
    waiting.delete(question.id);
    if (question.type === 'next') carryOn!(question.outcome);
  }
});
