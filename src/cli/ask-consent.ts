import { createInterface } from 'node:readline';
import { Refusal } from '../core/errors.js';
import { tell } from './output.js';

/** Asks before a command drives current, and refuses unless the answer is yes. An abort ends the wait. */
export async function askConsent(notice: string, signal: AbortSignal): Promise<void> {
  process.stderr.write(`${notice} Go on? [y/N] `);
  const input = createInterface({ input: process.stdin, terminal: false, signal });
  const answer = await new Promise<string>((resolve) =>
    input.once('line', resolve).once('close', () => resolve('')),
  );
  input.close();
  if (!process.stdin.isTTY || answer === '') tell('');
  if (!signal.aborted && !/^y(es)?$/i.test(answer.trim()))
    throw new Refusal('No current was driven. Answer y, or add --yes.');
}
