import { EXIT, Refusal } from '../../core/errors.js';
import { skipStep } from '../../host/skip-step.js';
import { print } from '../output.js';

export default async function skip(folder: string, { step }: { step?: string }): Promise<number> {
  if (step !== undefined && !/^[1-9]\d{0,14}$/.test(step))
    throw new Refusal('--step takes the number of a step, as status shows it.');
  const { status, message } = await skipStep(folder, { step: step === undefined ? undefined : Number(step) });
  if (status === 'too_late') throw new Refusal(message);
  print(message);
  return EXIT.done;
}
