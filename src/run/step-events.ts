// The events that open and close a step in events.jsonl.
import { readingErrors } from '../bench/reading-errors.js';
import { describeStep } from '../core/describe.js';
import { formatDuration } from '../core/format.js';
import type { Step, StepOutcome, StepType } from '../core/step.js';
import type { ActiveStep } from '../store/checkpoint.js';
import { runningProcedure } from './journal.js';
import { isInCycle, labelAt } from './plan-cursor.js';
import type { Cell } from './cell.js';
import { directionOf } from './setpoints.js';
import type { Controller } from './steps/controller.js';

export function announceStart(
  cell: Cell,
  step: Step,
  step_type: StepType,
  index: number | undefined,
  period_s: number,
): void {
  const { progress, ledger, recorder, channel, test } = cell;
  const current_A = step.kind === 'current' ? step.current_A : undefined;
  const errors =
    current_A === undefined
      ? undefined
      : readingErrors(channel, directionOf(current_A), Math.abs(current_A), test.cell.max_voltage_V);
  recorder.event({
    type: 'step_start',
    step: progress.step,
    step_type,
    description: describeStep(step),
    procedure: runningProcedure(cell).kind,
    procedure_count: progress.procedure_count,
    index,
    role: step.role,
    label: labelAt(test.procedure, progress.position),
    adopted_Ah: progress.adopted_Ah,
    cycle: isInCycle(test.procedure, progress.position) ? progress.cycle : undefined,
    period_s,
    current_A,
    current_error_A: errors?.current_A,
    voltage_error_V: errors?.voltage_V,
    temperature_degC: (step.kind === 'temperature' ? step : progress.soaked)?.target_degC,
    profile: step.kind === 'pulse' ? step.profile : undefined,
    ...ledger.counters,
  });
}

export function announceEnd(
  cell: Cell,
  step: Step,
  active: ActiveStep,
  controller: Controller,
  reason: StepOutcome['reason'],
): void {
  const { ledger, recorder } = cell;
  if (reason === 'skipped') {
    const message = `Step ${active.count} (${describeStep(step)}) was skipped after ${formatDuration(Math.max(0, ledger.counted_s - active.origin_s))}.`;
    recorder.event({ type: 'skip', step: active.count, message });
  }
  const { tracking } = controller;
  const uncounted_Ah = cell.outputs.takeUncounted();
  recorder.event({
    type: 'step_end',
    step: active.count,
    reason,
    ...(tracking && { tracking }),
    ...(uncounted_Ah && { uncounted_Ah }),
    ...ledger.counters,
  });
  const procedure = runningProcedure(cell);
  // Only sentences need this warning: a machine gets the reason in its outcome.
  if (reason === 'window' && procedure.kind === 'sentence') {
    const { text } = procedure;
    recorder.warnOnce(text, `"${text}" ended early, at the edge of the cell's voltage window.`);
  }
}
