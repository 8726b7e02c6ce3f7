import { describeStep } from '../core/describe.js';
import { isDoubtful } from '../core/doubt.js';
import { Fault, LinkError, Refusal } from '../core/errors.js';
import type { Direction } from '../core/instrument.js';
import type { Step, StepOutcome, TemperatureStep } from '../core/step.js';
import { type ActiveStep, NO_CURRENT } from '../store/checkpoint.js';
import { askedFor } from './journal.js';
import { endedStep, exitAtVoltage, followSwing, type LoopExit } from './loop-ends.js';
import type { Cell } from './cell.js';
import { SHORTEST_GAP_S } from './ledger.js';
import { recover } from './recovery/recovery.js';
import { isSkipped } from './skip.js';
import { checkStep, directionsOf } from './step-check.js';
import { announceEnd, announceStart } from './step-events.js';
import type { Controller, Verdict } from './steps/controller.js';
import { driven } from './steps/driven.js';
import { StepEnds } from './steps/ends.js';
import { Hold } from './steps/hold/hold.js';
import { firstDirection } from './steps/hold/sides.js';
import { pollUntilEnd } from './steps/poll-loop.js';
import { ProfilePlayer } from './steps/profile.js';
import { pulse } from './steps/pulse.js';
import { rest, soak } from './steps/resting.js';

/** Unwinds the running procedure, because the cell has reached the voltage that ends a loop around it. */
export class LoopOver extends Error {
  constructor(readonly exit: LoopExit) {
    super(exit.message);
  }
}

/** Runs one step at a time: checks it, picks its controller, polls it to its end, and recovers from gaps. */
export class StepExecutor {
  /** The step that is running, for `status` and the dashboard. */
  running: { description: string; active: ActiveStep } | undefined = undefined;

  constructor(private readonly cell: Cell) {}

  /** `index` is the step's place in its procedure, which a soak that the engine puts in does not have. */
  async runThroughGaps(step: Step, index: number | undefined): Promise<StepOutcome> {
    const { cell } = this;
    const { progress } = cell;
    for (;;) {
      try {
        if (step.kind === 'temperature') return await this.soak(step, index, progress.soak_count + 1);
        if (progress.needs_soak && progress.soaked && !isSkipped(progress, index)) {
          await this.soak(progress.soaked, undefined, progress.soak_count);
          // The step may end at its first poll, which becomes a row only if it is later than the soak's last.
          await cell.halt.wait(SHORTEST_GAP_S);
        }
        return await this.run(step, index);
      } catch (error) {
        if (!(error instanceof LinkError)) throw error;
        cell.recorder.recordLatest();
        await recover(cell, { cause: error.message, patience_s: cell.channel.station.bench.reconnect_for_s });
      }
    }
  }

  private async soak(step: TemperatureStep, index: number | undefined, order: number): Promise<StepOutcome> {
    const { cell } = this;
    this.check(step, 'charge');
    Object.assign(cell.progress, { soaking: step, needs_soak: true });
    const outcome = await this.control(step, index, this.newStep(), soak(cell, step, order, index));
    // Soaks that the engine puts in share one place.
    if (isSkipped(cell.progress, undefined)) cell.progress.skip = undefined;
    Object.assign(cell.progress, {
      soaked: step,
      soak_count: order,
      needs_soak: false,
      soak_times: undefined,
    });
    return outcome;
  }

  private async run(step: Exclude<Step, TemperatureStep>, index: number | undefined): Promise<StepOutcome> {
    const { cell } = this;
    const { progress, ledger } = cell;
    if (step.kind === 'pulse') {
      this.check(step, 'charge');
      return this.control(step, index, this.newStep(), pulse(cell, step));
    }
    let direction = progress.active?.direction;
    if (step.kind === 'voltage') {
      direction ??= step.direction ?? firstDirection(cell, step, await this.restingVoltage_V());
    }
    if (!isSkipped(progress, index)) this.check(step, direction ?? 'charge');
    // Checked before the step becomes active, so that the time of a stop is not taken from its duration.
    cell.halt.check();
    const active = (progress.active ??= { ...this.newStep(), direction, asked: askedFor(cell, step) });
    if (active.paused_s !== undefined) active.origin_s += ledger.now_s() - active.paused_s;
    active.paused_s = undefined;
    const left_s = (step.duration_s ?? Infinity) - (ledger.now_s() - active.origin_s);
    const controller =
      step.kind === 'rest'
        ? rest(cell, step, active)
        : step.kind === 'voltage'
          ? new Hold(cell, step, direction!, left_s)
          : step.kind === 'profile'
            ? new ProfilePlayer(cell, step, active, left_s)
            : driven(cell, step, left_s);
    const outcome = await this.control(step, index, active, controller, left_s);
    progress.active = undefined;
    const ended = endedStep(step, active, outcome, cell.test);
    followSwing(progress, cell.test, ended);
    const exit = exitAtVoltage(cell.test.procedure, progress.position, ended);
    if (exit) throw new LoopOver(exit);
    return outcome;
  }

  private async restingVoltage_V(): Promise<number> {
    const { cell } = this;
    if (cell.channel.driving || cell.sampler.last.current_A !== 0)
      cell.sampler.trust((await cell.sampler.pollAtRest()).voltage_V);
    return cell.sampler.trusted_V;
  }

  private newStep(): ActiveStep {
    const { ledger } = this.cell;
    return { count: -1, origin_s: ledger.now_s(), origin_Ah: ledger.net_Ah, origin_Wh: ledger.net_Wh };
  }

  /** Repeats pre-flight's check of a step, because a machine can take another path with the real cell. */
  private check(step: Step, holding: Direction): void {
    const { test, guards, channel, chamber, sampler, progress } = this.cell;
    this.cell.closingLimits.expect(directionsOf(step, holding, test), sampler.trusted_V);
    const { limits } = guards;
    const measured_degC = sampler.last.surface_degC ?? chamber?.temperature_degC;
    const temperature_degC = measured_degC ?? progress.soaked?.target_degC;
    const warn = (message: string): void => this.cell.recorder.warnOnce(message, message);
    const onRounded = progress.adopted_Ah === undefined ? undefined : warn;
    try {
      checkStep(step, holding, {
        test,
        limits,
        temperature_degC,
        onRounded,
        bench: { channel: channel.spec, chamber },
      });
    } catch (error) {
      throw error instanceof Refusal
        ? new Fault('procedure', `A step was not begun: ${error.message}`)
        : error;
    }
  }

  /** The checkpoint is on disk before an output changes, so a resume knows what can have been flowing. */
  private async control(
    step: Step,
    index: number | undefined,
    active: ActiveStep,
    controller: Controller,
    left_s = Infinity,
  ): Promise<StepOutcome> {
    const { cell } = this;
    const { progress, ledger, recorder } = cell;
    cell.halt.check();
    const period_s = step.period_s ?? cell.test.record.period_s;
    const isNew = active.count !== progress.step;
    if (isNew) active.count = ++progress.step;
    cell.sampler.beginStep(controller.type);
    cell.guards.beginStep(active, controller.timeLimit);
    cell.gaps.expectCurrent(controller.possibleCurrent);
    this.running = { description: describeStep(step), active };
    if (isNew) announceStart(cell, step, controller.type, index, period_s);
    await cell.checkpoint.saveBetweenSteps();

    const asked_s = ledger.now_s();
    const ends = new StepEnds(cell, step, active);
    let reason = ends.amountMoved() ?? (left_s > 0 ? ends.skipped() : undefined);
    if (reason) await cell.sampler.pollAtRest();
    else reason = await this.begin(controller, active);
    if (reason) {
      recorder.recordLatest();
      cell.sampler.trust(recorder.latest!.voltage_V);
    } else {
      // A duration counts from the moment that the output changed.
      active.origin_s += ledger.counted_s - asked_s;
      reason = await pollUntilEnd(cell, controller, ends, period_s, ledger.counted_s + left_s);
    }
    cell.gaps.noteGoodPoll();
    announceEnd(cell, step, active, controller, reason);
    const { voltage_V, current_A, time_s } = recorder.latest!;
    const [duration_s, charge_Ah] = [time_s - active.origin_s, ledger.net_Ah - active.origin_Ah];
    const doubt = isDoubtful(active.uncounted_Ah, charge_Ah) && ({ doubtful: true } as const);
    return { reason, duration_s, charge_Ah, voltage_V, current_A, ...doubt };
  }

  /** A step whose output never went on has not run, and has passed no charge. */
  private async begin(controller: Controller, active: ActiveStep): Promise<Verdict> {
    const { channel, gaps, ledger } = this.cell;
    const [asked_s, { starts }] = [ledger.now_s(), channel];
    try {
      return await controller.begin();
    } catch (error) {
      if (controller.type !== 'REST' && channel.starts === starts) {
        active.paused_s = asked_s;
        gaps.expectCurrent(NO_CURRENT);
      }
      throw error;
    }
  }
}
