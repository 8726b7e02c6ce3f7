import type { Progress, StepPlace } from '../store/checkpoint.js';

// A skip names its step by place, and waits in the checkpoint. So it outlasts a gap or a crash, and one that comes
// too late can never end the next step.

/** False if the step has ended already. */
export function noteSkip(progress: Progress, { procedure_count, index }: StepPlace): boolean {
  const isOpen = index === undefined ? !!progress.needs_soak : index >= progress.journal.length;
  if (procedure_count < progress.procedure_count || (procedure_count === progress.procedure_count && !isOpen))
    return false;
  progress.skip = { procedure_count, index };
  return true;
}

/** `index` is a place in the running procedure. A soak that the engine puts in has none. */
export function isSkipped({ skip, procedure_count }: Progress, index: number | undefined): boolean {
  return skip?.procedure_count === procedure_count && skip.index === index;
}
