import type { Result } from '../analysis/result.js';
import { messageOf } from '../core/errors.js';
import type { RunStatus } from '../core/run-record.js';
import type { Ending } from '../run/ending.js';
import { writeResults } from './results.js';

export interface CellOutcome {
  name: string;
  folder: string;
  status: RunStatus;
  reason: string | null;
  /** Outputs that could not be read back as off. Someone must go and look. */
  unconfirmed_outputs: string[];
  /** Left out if the results could not be written; `reason` then says why. */
  result?: Result;
}

/** Writes each cell's result.json and report.html. A failure here must not hide how the run ended. */
export async function outcomesOf(
  endings: Ending[],
  onNoResults?: (name: string, problem: string) => void,
): Promise<CellOutcome[]> {
  const outcomes: CellOutcome[] = [];
  for (const { name, folder, status, reason, unconfirmed_outputs, stalled } of endings) {
    const outcome: CellOutcome = { name, folder, status, reason, unconfirmed_outputs };
    try {
      if (stalled) throw new Error('the disk does not answer.');
      outcome.result = await writeResults(folder);
    } catch (error) {
      const problem = `No results were written: ${messageOf(error)}`;
      outcome.reason = `${reason ?? ''} ${problem}`.trim();
      onNoResults?.(name, problem);
    }
    outcomes.push(outcome);
  }
  return outcomes;
}
