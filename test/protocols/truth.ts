import type { RunEvent } from '../../src/core/run-event.js';
import type { DryRun } from '../../src/dry-run/dry-run.js';
import { dryRun } from '../support/dry-run.js';

export const CELL = { capacity: '1 Ah', min_voltage: '3.0 V', max_voltage: '4.2 V', resistance: '50 mOhm' };

/** A dry run, with what the simulator knows of each step of its first cell. */
export async function judged(document: object, options: Parameters<typeof dryRun>[1] = {}) {
  let simulated: DryRun;
  let channel: string;
  const truthNow = () => {
    const { record, ...truth } = simulated.simulator.cell(channel);
    return { ...truth, net_Ah: record.charge_in_Ah - record.charge_out_Ah };
  };
  type Truth = ReturnType<typeof truthNow>;
  type Start = Extract<RunEvent, { type: 'step_start' }>;
  const steps: {
    start: Start;
    before: Truth;
    after: Truth;
    reason: string;
    true_Ah: number;
    true_s: number;
  }[] = [];
  let open: { start: Start; before: Truth } | undefined;
  let name: string | undefined;
  const run = await dryRun(
    { cell: CELL, ...document },
    {
      ...options,
      before(dry, stop) {
        simulated = dry;
        channel = Object.keys((document as { channels?: object }).channels ?? { ch1: '' })[0]!;
        options.before?.(dry, stop);
      },
      onEvent(event, cell) {
        if (cell !== (name ??= cell)) return;
        if (event.type === 'step_start') open ??= { start: event, before: truthNow() };
        if (event.type !== 'step_end' || !open) return;
        const [{ before }, after] = [open, truthNow()];
        steps.push({
          ...open,
          after,
          reason: event.reason,
          true_Ah: after.net_Ah - before.net_Ah,
          true_s: after.time_s - before.time_s,
        });
        open = undefined;
      },
    },
  );
  const ofType = (type: string) => steps.filter(({ start }) => start.step_type === type);
  return { ...run, steps, ofType };
}

export type Judged = Awaited<ReturnType<typeof judged>>;

/** How far a value is from the right one, as a share of that. */
export const off = (value: number, right: number) => Math.abs(value / right - 1);
