import { formatDuration } from '../core/format.js';
import type { RunEvent, StepStart } from '../core/run-event.js';
import type { Counters } from '../core/sample.js';
import { cycleOf } from './cycles.js';
import { type BlindSpell, describeUncounted, uncountedBetween } from './doubts.js';
import { counted } from './numbers.js';
import type { CycleResult } from './result.js';

const MOST = { plain_steps: 20_000, latest_steps: 500, cycles: 20_000, warnings: 200 };
const LONGEST_STEP_END_S = 30;
const ANALYSED_ROLE = /^(ocv_|gitt_|hppc_|precharge$)/;

/** Whether a result other than a cycle's is made from the step. */
export const isAnalysed = ({ role, step_type }: StepStart): boolean =>
  step_type === 'PULSE' || ANALYSED_ROLE.test(role ?? '');

/** Whether the step passes a current that is part of no cycle and no other result. */
export const standsAlone = (start: StepStart): boolean =>
  start.step_type !== 'REST' && start.cycle === undefined && !isAnalysed(start);

/** Holds every item until it is full, and from then on every second, then every fourth, and so on. */
class EvenSample<T> {
  items: T[] = [];
  count = 0;
  private stride = 1;

  constructor(private readonly most: number) {}

  add(item: T): void {
    if (this.count++ % this.stride === 0) this.items.push(item);
    if (this.items.length <= this.most) return;
    this.items = this.items.filter((_, k) => k % 2 === 0);
    this.stride *= 2;
  }
}

/** A step's start, and the events from there to the next step's. */
interface Entry {
  place: number;
  events: RunEvent[];
}

interface OpenCycle {
  cycle: number;
  passed: Counters;
  from_s: number;
  to_s: number;
}

/** What the analysis needs of a run's events. Its memory does not grow with the number of plain steps. */
export class RunLog {
  readonly blindSpells: BlindSpell[] = [];
  /** The time of the last row that the events tell of. */
  lastRow_s = -Infinity;
  private readonly analysed: Entry[] = [];
  private readonly plain = new EvenSample<Entry>(MOST.plain_steps);
  private readonly latest: Entry[] = [];
  private readonly closedCycles = new EvenSample<OpenCycle>(MOST.cycles);
  private lastClosed?: OpenCycle;
  private open?: OpenCycle;
  /** The start of a step in the open cycle that has not ended yet. */
  private counting?: Counters;
  private readonly messages = new Map<string, number>();
  private unlistedMessages = 0;

  constructor(events: Iterable<RunEvent>) {
    for (const event of events) {
      this.keep(event);
      this.count(event);
      if (event.type === 'warning') this.note(event.message);
      if (event.type === 'step_end' || event.type === 'run_end') this.noteLastRow(event);
      if (event.type === 'gap') {
        const { from_s, time_s: to_s, charge } = event;
        if (!charge.known) this.blindSpells.push({ from_s, to_s, charge });
        const [length, when] = [event.time_s - event.from_s, event.from_s].map(formatDuration);
        this.note(`A gap of ${length}, ${when} into the test: ${event.message}`);
      }
    }
  }

  /** In order: those of every analysed step, of the latest steps, and of an even sample of the others. */
  events(): RunEvent[] {
    return [...new Set([...this.analysed, ...this.plain.items, ...this.latest])]
      .sort((a, b) => a.place - b.place)
      .flatMap((entry) => entry.events);
  }

  warnings(): string[] {
    const listed = [...this.messages].map(([text, times]) => (times > 1 ? `${text} (${times} times)` : text));
    if (!this.unlistedMessages) return listed;
    return [...listed, `events.jsonl holds ${counted(this.unlistedMessages, 'more warning')}.`];
  }

  /** The cycle that a run was cut off in is left out. */
  cycles(finished: boolean, warnings: string[]): CycleResult[] {
    const open = finished ? this.open : undefined;
    const kept = [...new Set([...this.closedCycles.items, this.lastClosed, open])].filter((each) => !!each);
    const all = this.closedCycles.count + (open ? 1 : 0);
    if (kept.length < all) warnings.push(`Of ${all} cycles, ${kept.length} are reported, evenly spread.`);
    const results = kept.map(({ cycle, passed, from_s, to_s }) =>
      cycleOf(cycle, [passed], uncountedBetween(this.blindSpells, from_s, to_s)),
    );
    for (const { cycle, uncounted_Ah } of results.filter((each) => each.doubtful))
      warnings.push(`Cycle ${cycle} is doubtful: ${describeUncounted(uncounted_Ah!)}.`);
    return results;
  }

  /** Format 1 did not name the row, but wrote one just before each step's end. */
  private noteLastRow({ type, time_s, last_row_s }: RunEvent & { last_row_s?: number }): void {
    const row_s = last_row_s ?? (type === 'step_end' ? time_s - LONGEST_STEP_END_S : -Infinity);
    this.lastRow_s = Math.max(this.lastRow_s, row_s);
  }

  private keep(event: RunEvent): void {
    const last = this.latest.at(-1);
    if (last && event.type !== 'step_start') return void last.events.push(event);
    const entry = { place: (last?.place ?? 0) + 1, events: [event] };
    if (this.latest.push(entry) > MOST.latest_steps) this.latest.shift();
    if (event.type === 'step_start' && (isAnalysed(event) || standsAlone(event))) this.analysed.push(entry);
    else this.plain.add(entry);
  }

  private count(event: RunEvent): void {
    if (event.type !== 'step_start' && event.type !== 'step_end') return;
    // A step that a gap cut short lasts until the next begins.
    if (this.open && this.counting) {
      for (const name of Object.keys(this.open.passed) as (keyof Counters)[])
        this.open.passed[name] += event[name] - this.counting[name];
      this.open.to_s = event.time_s;
    }
    this.counting = undefined;
    if (event.type === 'step_end') return;
    const { cycle, index } = event;
    // A soak that was put in after a gap does not end a cycle.
    if (this.open && cycle !== this.open.cycle && index !== undefined) {
      this.closedCycles.add((this.lastClosed = this.open));
      this.open = undefined;
    }
    if (cycle === undefined) return;
    const passed = { charged_Ah: 0, discharged_Ah: 0, charged_Wh: 0, discharged_Wh: 0 };
    this.open ??= { cycle, passed, from_s: event.time_s, to_s: event.time_s };
    this.counting = event;
  }

  private note(message: string): void {
    const times = this.messages.get(message) ?? 0;
    if (times || this.messages.size < MOST.warnings) this.messages.set(message, times + 1);
    else this.unlistedMessages++;
  }
}
