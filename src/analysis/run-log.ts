import { counted, formatDuration } from '../core/format.js';
import { Cuts } from './cuts.js';
import type { RunEvent, StepEnd, StepStart } from '../core/run-event.js';
import type { BlindSpell } from './doubts.js';
import { EvenSample } from './even-sample.js';
import { Passes } from './passes.js';
import type { CycleResult } from './result.js';

const MOST = { plain_steps: 20_000, latest_steps: 500, warnings: 200 };
const LONGEST_STEP_END_S = 30;
/** A moment before a step's last row, and after the row before it. */
const LAST_ROW_S = 0.001;
const ANALYSED_ROLE = /^(ocv_|gitt_|hppc_|precharge$)/;

/** Whether a result other than a cycle's is made from the step. */
export const isAnalysed = ({ role, step_type }: StepStart): boolean =>
  step_type === 'PULSE' || ANALYSED_ROLE.test(role ?? '');

/** Whether the step is a result by itself: a profile, or a current that is part of no cycle and no other result. */
export const standsAlone = (start: StepStart): boolean =>
  start.step_type === 'PROFILE' ||
  (start.step_type !== 'REST' && start.cycle === undefined && !isAnalysed(start));

/** A step's start, and the events from there to the next step's. */
interface Entry {
  place: number;
  events: RunEvent[];
}

/** What the analysis needs of a run's events. Its memory does not grow with the number of plain steps. */
export class RunLog {
  readonly blindSpells: BlindSpell[] = [];
  readonly cuts = new Cuts();
  /** The time of the last row that the events tell of. */
  lastRow_s = -Infinity;
  private readonly analysed: Entry[] = [];
  private readonly plain = new EvenSample<Entry>(MOST.plain_steps);
  private readonly latest: Entry[] = [];
  private readonly passes = new Passes();
  private readonly messages = new Map<string, number>();
  private unlistedMessages = 0;

  constructor(events: Iterable<RunEvent>) {
    for (const event of events) {
      this.keep(event);
      this.passes.add(event);
      this.cuts.add(event);
      if (event.type === 'skip') this.note(event.message);
      if (event.type === 'amend')
        this.note(`${formatDuration(event.time_s)} into the test: ${event.message}`);
      if (event.type === 'warning') this.note(event.message);
      if (event.type === 'step_end' || event.type === 'run_end') this.noteLastRow(event);
      if (event.type === 'step_end') this.noteLateStart(event);
      if (event.type === 'gap') {
        const { from_s, time_s: to_s, charge } = event;
        if (!charge.known) this.blindSpells.push({ from_s, to_s, charge });
        const [length, when] = [event.time_s - event.from_s, event.from_s].map(formatDuration);
        this.note(`A gap of ${length}, ${when} into the test: ${event.message}`);
      }
    }
  }

  /**
   * In order: those of every analysed step, of the latest steps, and of an even sample of the others. A step in a
   * pass that is no cycle has no `cycle` here.
   */
  events(): RunEvent[] {
    const notCycles = this.passes.notCycles();
    return [...new Set([...this.analysed, ...this.plain.items, ...this.latest])]
      .sort((a, b) => a.place - b.place)
      .flatMap((entry) => entry.events)
      .map((event) =>
        event.type === 'step_start' && notCycles.has(event.cycle!) ? { ...event, cycle: undefined } : event,
      );
  }

  warnings(): string[] {
    const listed = [...this.messages].map(([text, times]) => (times > 1 ? `${text} (${times} times)` : text));
    if (!this.unlistedMessages) return listed;
    return [...listed, `events.jsonl holds ${counted(this.unlistedMessages, 'more warning')}.`];
  }

  /** The cycle that a run was cut off in is left out. */
  cycles(finished: boolean, warnings: string[]): CycleResult[] {
    return this.passes.cycles(finished, this.blindSpells, this.cuts, warnings);
  }

  /** The bounds belong to whatever holds the step's last row. */
  private noteLateStart({ uncounted_Ah, time_s, last_row_s: to_s = time_s }: RunEvent & StepEnd): void {
    if (!uncounted_Ah) return;
    const [min_Ah, max_Ah] = uncounted_Ah;
    this.blindSpells.push({
      from_s: to_s - LAST_ROW_S,
      to_s: to_s - LAST_ROW_S / 2,
      charge: { known: false, min_Ah, max_Ah },
    });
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

  private note(message: string): void {
    const times = this.messages.get(message) ?? 0;
    if (times || this.messages.size < MOST.warnings) this.messages.set(message, times + 1);
    else this.unlistedMessages++;
  }
}
