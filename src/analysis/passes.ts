import type { RunEvent, StepStart } from '../core/run-event.js';
import type { Counters } from '../core/sample.js';
import type { EndReason } from '../core/step.js';
import type { Cuts } from './cuts.js';
import { cycleOf } from './cycles.js';
import { type BlindSpell, describeUncounted, uncountedBetween } from './doubts.js';
import { EvenSample } from './even-sample.js';
import type { CycleResult } from './result.js';

const MOST_PASSES = 20_000;
/** The two halves of a cycle move charges within this ratio, unless the smaller one ran into an end of the cell. */
const BALANCED = 0.5;
const AT_AN_END: (EndReason | undefined)[] = ['voltage', 'current', 'instrument_limit', 'peak'];
/** A first half that moves less than this share of the second began part of the way. */
const WHOLE_SHARE = 0.97;
/** A discharge of at least this share of a pass's largest is a cycle of its own. */
const SWING_SHARE = 0.25;
const TEST_ROLE = /^(ocv|gitt|hppc)_/;

/** A charge that stopped short of the cell's end and of the discharge gives no efficiency: it would be over 100 %. */
export const isPartCharge = (reason: EndReason | undefined, in_Ah: number, out_Ah: number): boolean =>
  !AT_AN_END.includes(reason) && reason !== 'window' && in_Ah < WHOLE_SHARE * out_Ah;

/** Steps in a row that move charge one way, with any rests between them. */
interface Half {
  direction: 1 | -1;
  charge_Ah: number;
  reason?: EndReason;
  label?: string;
}

interface Pass {
  cycle: number;
  /** What the passes of one loop have in common: its first step. */
  loop: string;
  /** No pass of the same loop came just before it. */
  isFirst: boolean;
  passed: Counters;
  from_s: number;
  to_s: number;
  halves: Half[];
  /** It holds an OCV, GITT or HPPC test, which has results of its own. */
  holdsTest: boolean;
}

/** A pass that is over. `couldBeCycle`: it charges, and discharges once. */
type Summary = Omit<Pass, 'halves' | 'holdsTest'> & {
  couldBeCycle: boolean;
  partway: boolean;
  label?: string;
};

/** Sums up the passes of a run's innermost repeats, and tells which of them are cycles. */
export class Passes {
  private readonly closed = new EvenSample<Summary>(MOST_PASSES);
  private last?: Summary;
  private open?: Pass;
  /** The step of the open pass that has not ended yet. */
  private counting?: StepStart;
  /** By loop: its passes that look like cycles, less those that could be cycles but do not. */
  private readonly votes = new Map<string, number>();

  add(event: RunEvent): void {
    if (event.type !== 'step_start' && event.type !== 'step_end') return;
    // A step that a gap cut short lasts until the next begins.
    if (this.open && this.counting) count(this.open, this.counting, event);
    this.counting = undefined;
    if (event.type === 'step_end') return;
    const { cycle, index, time_s } = event;
    const before = this.open;
    // A soak that was put in after a gap does not end a pass.
    if (before && cycle !== before.cycle && index !== undefined) {
      this.votes.set(before.loop, (this.votes.get(before.loop) ?? 0) + voteOf(before));
      this.closed.add((this.last = summaryOf(before)));
      this.open = undefined;
    }
    if (cycle === undefined) return;
    const loop = JSON.stringify([event.label, event.procedure, event.description]);
    const passed = { charged_Ah: 0, discharged_Ah: 0, charged_Wh: 0, discharged_Wh: 0 };
    const isFirst = before?.loop !== loop;
    this.open ??= {
      cycle,
      loop,
      isFirst,
      passed,
      from_s: time_s,
      to_s: time_s,
      halves: [],
      holdsTest: false,
    };
    this.counting = event;
  }

  /** The numbers of the passes that are something else, such as a pulse and a rest. */
  notCycles(): Set<number> {
    const others = this.kept(true).filter((pass) => !this.isCycle(pass));
    return new Set(others.map(({ cycle }) => cycle));
  }

  /** The pass that a run was cut off in is left out. */
  cycles(finished: boolean, spells: BlindSpell[], cuts: Cuts, warnings: string[]): CycleResult[] {
    const kept = this.kept(finished);
    const all = this.closed.count + (finished && this.open ? 1 : 0);
    const results = kept
      .filter((pass) => this.isCycle(pass))
      .map(({ cycle, passed, from_s, to_s, partway, label }) =>
        cuts.markCycle(
          {
            ...cycleOf(cycle, [passed], uncountedBetween(spells, from_s, to_s)),
            ...(partway && { coulombic_efficiency: null, energy_efficiency: null }),
            ...(label !== undefined && { label }),
          },
          from_s,
          to_s,
        ),
      );
    if (kept.length < all && results.length > 0)
      warnings.push(`Of ${all} cycles, ${results.length} are reported, evenly spread.`);
    for (const { cycle, uncounted_Ah, cut_short } of results.filter((each) => each.doubtful))
      warnings.push(
        `Cycle ${cycle} is doubtful: ${cut_short ? 'a skip cut it short' : describeUncounted(uncounted_Ah!)}.`,
      );
    return results;
  }

  private kept(withOpen: boolean): Summary[] {
    const open = withOpen && this.open ? summaryOf(this.open) : undefined;
    return [...new Set([...this.closed.items, this.last, open])].filter((pass) => pass !== undefined);
  }

  /** One odd pass, such as the first from a part-full cell, goes by the rest of its loop. */
  private isCycle({ loop, couldBeCycle }: Summary): boolean {
    const openVote = this.open?.loop === loop ? voteOf(this.open) : 0;
    return couldBeCycle && (this.votes.get(loop) ?? 0) + openVote >= 0;
  }
}

function count(pass: Pass, start: StepStart, end: RunEvent & Counters): void {
  for (const name of Object.keys(pass.passed) as (keyof Counters)[])
    pass.passed[name] += end[name] - start[name];
  pass.to_s = end.time_s;
  pass.holdsTest ||= TEST_ROLE.test(start.role ?? '');
  const { step_type, label } = start;
  if (step_type === 'REST' || step_type === 'PULSE') return;
  const net_Ah = end.charged_Ah - start.charged_Ah - (end.discharged_Ah - start.discharged_Ah);
  const direction = step_type.endsWith('CHG') || (step_type === 'PROFILE' && net_Ah > 0) ? 1 : -1;
  if (pass.halves.at(-1)?.direction !== direction) pass.halves.push({ direction, charge_Ah: 0, label });
  const half = pass.halves.at(-1)!;
  half.charge_Ah += direction * net_Ah;
  half.reason = end.type === 'step_end' ? end.reason : undefined;
}

/** The largest charge and the largest discharge, in their order, if the pass has both and no second discharge. */
function mainHalves({ halves, holdsTest }: Pass): [Half, Half] | undefined {
  const [charge, discharge] = [1, -1].map((direction) =>
    halves.filter((half) => half.direction === direction).sort((a, b) => b.charge_Ah - a.charge_Ah),
  ) as [Half[], Half[]];
  if (holdsTest || !charge[0] || !discharge[0]) return undefined;
  // Pulses cut one discharge into pieces, with next to no charge between them.
  const isSwing = (half?: Half): boolean => !!half && half.charge_Ah > SWING_SHARE * discharge[0]!.charge_Ah;
  if (isSwing(discharge[1]) && isSwing(charge[1])) return undefined;
  return halves.indexOf(charge[0]) < halves.indexOf(discharge[0])
    ? [charge[0], discharge[0]]
    : [discharge[0], charge[0]];
}

function balanceOf({ passed: { charged_Ah, discharged_Ah } }: Pass): number {
  return Math.min(charged_Ah, discharged_Ah) / Math.max(charged_Ah, discharged_Ah);
}

function voteOf(pass: Pass): number {
  const halves = mainHalves(pass);
  if (!halves || pass.halves.some(({ reason }) => reason === 'skipped')) return 0;
  const smaller = halves[0].charge_Ah < halves[1].charge_Ah ? halves[0] : halves[1];
  return balanceOf(pass) >= BALANCED || AT_AN_END.includes(smaller.reason) ? 1 : -1;
}

function summaryOf(pass: Pass): Summary {
  const { cycle, loop, isFirst, passed, from_s, to_s } = pass;
  const halves = mainHalves(pass);
  const [in_Ah, out_Ah] = [passed.charged_Ah, passed.discharged_Ah];
  const [first_Ah, second_Ah] = halves?.[0].direction === -1 ? [out_Ah, in_Ah] : [in_Ah, out_Ah];
  const chargeEnd = halves?.find((half) => half.direction === 1)!.reason;
  const partway =
    (isFirst && first_Ah < WHOLE_SHARE * second_Ah) ||
    in_Ah < BALANCED * out_Ah ||
    isPartCharge(chargeEnd, in_Ah, out_Ah);
  const label = halves?.find((half) => half.direction === -1)!.label;
  return { cycle, loop, isFirst, passed, from_s, to_s, couldBeCycle: halves !== undefined, partway, label };
}
