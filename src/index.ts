// The library. Whatever is exported here keeps working in every later release.
export { primitives, type ProcedureInput } from '../procedures/primitives.js';
export type { Result } from './analysis/result.js';
export type { Bench } from './core/bench.js';
export { Refusal } from './core/errors.js';
export type { RunEvent } from './core/run-event.js';
export type { Sample } from './core/sample.js';
export type { StepOutcome } from './core/step.js';
export type { Test } from './core/test-plan.js';
export type { Model } from './fit/model.js';
export type { AmendOutcome } from './host/amend-run.js';
export type { SkipOptions, SkipOutcome } from './host/skip-step.js';
export { amend, type AmendOptions, skip } from './library/change.js';
export { fit, type FitOptions } from './library/fit.js';
export type { CellOutcome } from './library/outcome.js';
export { analyze, type AnalyzeOptions, type GroupResult } from './library/results.js';
export { resume, type ResumeOptions, run, type RunOptions, type RunOutcome } from './library/run.js';
export { type BenchDocument, buildBench, loadBench } from './plan/bench-file.js';
export { buildTest, loadTest, type TestDocument } from './plan/test-file.js';
