import { addUncounted } from '../../core/doubt.js';
import { withTolerance } from '../../core/limits.js';
import type { EventBody } from '../../core/run-event.js';
import type { Sample } from '../../core/sample.js';
import type { TemperatureStep } from '../../core/step.js';
import type { Limits } from '../../core/test-plan.js';
import type { ActiveStep, GuardMemory } from '../../store/checkpoint.js';
import type { Cell } from '../cell.js';
import type { Leeway } from '../leeway.js';
import { agreement } from './agreement.js';
import { chamberTolerance } from './chamber-tolerance.js';
import { frozenHold } from './frozen-hold.js';
import { frozenReading } from './frozen-reading.js';
import { frozenTaper } from './frozen-taper.js';
import type { ClosedGap, Guard, Poll, TimeLimit } from './guard.js';
import { safetyLimits } from './limits.js';
import { netCharge } from './net-charge.js';
import { overdue } from './overdue.js';
import { shunt } from './shunt.js';

/** In the order in which they judge a poll. The first fault ends the run. */
const GUARDS: readonly Guard[] = [
  safetyLimits,
  chamberTolerance,
  netCharge,
  shunt,
  agreement,
  frozenReading,
  frozenTaper,
  frozenHold,
  overdue,
];

/** A guard, where its state is kept, and that state, which is too slow to look up at each poll. */
interface Watch {
  guard: Guard;
  memory: GuardMemory;
  state: unknown;
}

/** Shows each poll to every guard, keeps their states, and acts on what they say. */
export class Guards {
  private step: Pick<ActiveStep, 'origin_s' | 'guards'> = { origin_s: 0 };
  private timeLimit: TimeLimit | undefined = undefined;
  private watches: Watch[];
  private lastPoll: Poll | undefined = undefined;
  private widened: { from: Limits; limits: Limits; soaks: (TemperatureStep | undefined)[] };

  /** `memory` holds the states that last for the run. Those that last for a step are kept in that step. */
  constructor(
    private readonly cell: Pick<
      Cell,
      'test' | 'channel' | 'chamber' | 'ledger' | 'progress' | 'recorder' | 'closingLimits'
    >,
    readonly memory: GuardMemory,
    private readonly saveSoon: () => void,
  ) {
    this.widened = { from: cell.test.limits, limits: cell.test.limits, soaks: [] };
    this.watches = this.recall();
  }

  /** The test's limits, with room for the chamber's tolerance. */
  get limits(): Limits {
    const { test, chamber, progress } = this.cell;
    const { from, soaks } = this.widened;
    if (
      from !== test.limits ||
      chamber?.target !== soaks[0] ||
      progress.soaked !== soaks[1] ||
      progress.soaking !== soaks[2]
    ) {
      const now = [chamber?.target, progress.soaked, progress.soaking];
      this.widened = { from: test.limits, limits: withTolerance(test.limits, ...now), soaks: now };
    }
    return this.widened.limits;
  }

  /** Also for a step that goes on after a gap. */
  beginStep(step: ActiveStep, timeLimit: TimeLimit | undefined): void {
    this.step = step;
    this.timeLimit = timeLimit;
    this.watches = this.recall();
  }

  /** Throws the first fault. */
  check(sample: Sample, output_V: number, error_A: number, interval_s: number): void {
    const { test, channel, chamber, progress } = this.cell;
    const { step, limits, timeLimit } = this;
    const { soaked, soaking, needs_soak: resoaking = false } = progress;
    const soak = resoaking && soaking?.target_degC !== soaked?.target_degC ? undefined : soaked;
    const step_s = sample.time_s - step.origin_s;
    const poll: Poll = {
      sample,
      output_V,
      error_A,
      interval_s,
      test,
      limits,
      channel,
      chamber,
      soak,
      resoaking,
      step_s,
      timeLimit,
    };
    this.lastPoll = poll;
    for (const watch of this.watches) {
      const judgement = watch.guard.check(watch.state, poll);
      if (!judgement) continue;
      const { state, save, event, fault } = judgement;
      watch.state = watch.memory[watch.guard.name] = state;
      if (event) this.report(event);
      if (fault) throw fault;
      if (save) this.saveSoon();
    }
    this.cell.closingLimits.follow(sample);
  }

  /** As of the last poll. */
  narrow(leeway: Leeway): void {
    for (const { guard, state } of this.watches) guard.narrow?.(leeway, state, this.lastPoll!);
  }

  private recall(): Watch[] {
    return GUARDS.map((guard) => {
      const memory = guard.remembers === 'run' ? this.memory : (this.step.guards ??= {});
      return { guard, memory, state: memory[guard.name] ?? guard.initial };
    });
  }

  /** Writes an event. One that leaves charge unknown also counts against the running step. */
  report(event: EventBody): void {
    const { active } = this.cell.progress;
    if (event.type === 'gap' && active && !event.charge.known) {
      active.uncounted_Ah = addUncounted(active.uncounted_Ah, event.charge);
      active.last_gap_Ah = this.cell.ledger.net_Ah;
    }
    this.cell.recorder.event(event);
  }

  afterGap(gap: ClosedGap): void {
    const { active } = this.cell.progress;
    for (const guard of GUARDS) {
      const memory = guard.remembers === 'run' ? this.memory : active && (active.guards ??= {});
      if (memory && guard.afterGap)
        memory[guard.name] = guard.afterGap(memory[guard.name] ?? guard.initial, gap);
    }
    this.watches = this.recall();
  }
}
