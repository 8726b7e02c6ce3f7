import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { vi } from 'vitest';
import { ChamberAir } from '../../../simulator/physics/chamber.js';
import { Refusal } from '../../../src/core/errors.js';
import type { RunEvent } from '../../../src/core/run-event.js';
import type { Sample } from '../../../src/core/sample.js';
import type { Listener } from '../../../src/host/job.js';
import { analyze, type Result } from '../../../src/index.js';
import type { Ending } from '../../../src/run/ending.js';
import { readEvents } from '../../../src/store/events.js';
import { readRecord } from '../../../src/store/record.js';
import { hasRequest } from '../../../src/store/requests.js';
import { dryBench, testOf } from '../../support/dry-bench.js';
import { chargeFaults, type JudgedRow } from '../faults/charge.js';
import { caseOf, randomAmendment } from './cases.js';

type Case = ReturnType<typeof caseOf>;
type Bench = Awaited<ReturnType<typeof dryBench>>;

/** No step has begun in any cell for this long. The longest takes about 4 h. */
const DEADLOCK_S = 8 * 3600;
const TRY_AGAIN_S = 1800;
/** The sixth in an hour ends a run. */
const MOST_CRASHES = 4;
/** Three cells on one slow supply take seconds to read and switch. */
const SKIPS_WITHIN_S = 15;
const MOST_CURRENT_A = 1.1;
const SWITCH_S = 0.2;

/** One cell, and the person who starts, stops, skips and amends its run. */
class Story {
  readonly rows: (Sample & JudgedRow)[] = [];
  readonly skips: { start; asked_unix_s: number; replaced?: boolean }[] = [];
  /** By id. */
  readonly amendments = new Map<string, ReturnType<typeof randomAmendment>>();
  /** From when its run is under way until that has finished. */
  inChamber = false;
  ending: Ending | undefined;
  private running!: ReturnType<Bench['start']>;
  private abandoned = false;
  /** Of the last two steps. */
  lastStarts: RunEvent[] = [];

  constructor(
    readonly cell: Case['cells'][number],
    private readonly bench: Bench,
    private readonly random: Case['random'],
    private readonly crashSoon: (crash) => void,
  ) {}

  get folder() {
    return this.bench.folder(this.cell.channel);
  }

  /** The procedure that the run has last accepted. */
  get procedure() {
    const id = readRecord(this.folder).amendments?.at(-1)?.id;
    return (id ? this.amendments.get(id)!.changes : this.cell.test).procedure;
  }

  async tell() {
    const { bench, cell } = this;
    await bench.wait(cell.joins_s);
    if (!(await this.begin('start'))) return;
    for (const act of cell.acts) {
      await bench.wait(act.after_s);
      if (this.ending || this.abandoned) break;
      if (act.crash) this.crashSoon(act.crash);
      await this.act(act);
    }
    await this.running.ended;
  }

  async abandon() {
    this.abandoned = true;
    await this.running?.stop().catch(() => undefined);
  }

  private async act({ kind, lasting_s }: Case['cells'][number]['acts'][number]) {
    const { bench, cell } = this;
    if (kind === 'amend') return this.amend();
    if (kind === 'unplug')
      return bench.run.simulator.inject({
        kind: 'disconnect',
        instrument: cell.unit,
        duration_s: Math.min(lasting_s, 200),
      });
    if (kind === 'stop') {
      if ((await this.running.stop()).status === 'finished') return;
      await bench.wait(lasting_s);
      while (!this.abandoned && !(await this.begin('resume'))) await bench.wait(TRY_AGAIN_S);
      return;
    }
    await this.skip(this.lastStarts.at(kind === 'skip late' ? -2 : -1));
    if (kind === 'skip twice')
      await bench.wait(4 * this.random.next()).then(() => this.skip(this.lastStarts.at(-1)));
  }

  private async skip(start?: RunEvent) {
    if (!start) return;
    // A newer request takes the place of one that a dead process has not read.
    if (hasRequest(this.folder, 'skip')) for (const each of this.skips.slice(-1)) each.replaced = true;
    this.skips.push({ start, asked_unix_s: this.bench.run.clock.unix_s() });
    await this.bench.ask(this.cell.channel, 'skip', start);
  }

  private async amend() {
    const id = String(this.amendments.size + 1);
    const amendment = randomAmendment(this.random, this.procedure, Number(id));
    this.amendments.set(id, amendment);
    const test = testOf({ ...this.cell.test, ...amendment.changes });
    await this.bench.ask(this.cell.channel, 'amend', { id, test, start: {} });
  }

  /** False if it is refused. */
  private async begin(how: 'start' | 'resume') {
    const { bench, cell } = this;
    this.ending = undefined;
    return new Promise<boolean>((resolve, reject) => {
      const listener: Listener = {
        onUnderWay: () => resolve((this.inChamber = true)),
        onSample: (sample) => this.noteRow(sample),
        onEvent: (event) => {
          if (event.type === 'step_start') this.lastStarts = [...this.lastStarts.slice(-1), event];
          // In place of the looks that a host takes in real time.
          if (event.type === 'gap') void bench.wait(0.25).then(bench.look);
          if (event.type === 'run_end' && event.status === 'finished') this.inChamber = false;
        },
      };
      this.running = bench[how](cell.channel, listener);
      this.running.ended.then(
        (ending) => resolve(!(this.ending = ending).refused),
        (error) =>
          error instanceof Refusal && /max_temperature/.test(error.message)
            ? resolve(false)
            : reject(error as Error),
      );
    });
  }

  private noteRow(sample: Sample) {
    const { record } = this.bench.truth(this.cell.channel);
    this.rows.push({
      ...sample,
      error_Ah: record.charge_in_Ah - record.charge_out_Ah - (sample.charged_Ah - sample.discharged_Ah),
      passed_Ah: record.charge_in_Ah + record.charge_out_Ah,
      allowed_Ah: (MOST_CURRENT_A * 2 * SWITCH_S * sample.step) / 3600,
    });
  }
}

const placeOf = ({ procedure_count, index }) => `${procedure_count}.${index}`;

/** The step that was meant ends at once, and no other does. What a skip cut short is marked, and decides nothing. */
function* skipFaults({ skips }: Story, events: RunEvent[], result: Result) {
  const starts = new Map(
    events.filter((event) => event.type === 'step_start').map((start) => [start.step, start]),
  );
  const ends = events
    .filter((event) => event.type === 'step_end')
    .map((end) => ({ ...starts.get(end.step)!, ...end }));
  for (const end of ends.filter(({ reason }) => reason === 'skipped')) {
    if (!skips.some(({ start }) => placeOf(start) === placeOf(end as never)))
      yield `skip: nobody asked to skip step ${end.step}`;
    if (!events.some((event) => event.type === 'skip' && event.step === end.step))
      yield `skip: step ${end.step} has no event`;
    if (
      end.step_type !== 'REST' &&
      end.procedure === 'capacity_test' &&
      events.some(({ type }) => type === 'adoption')
    )
      yield 'skip: a capacity that was cut short is adopted';
    // Where a loop's passes are no cycles, those that are found in its steps have numbers of their own.
    const pass = ends.filter(({ cycle }) => cycle === end.cycle);
    const [from, to] = [starts.get(pass[0]!.step)!, pass.at(-1)!];
    const passed_Ah = to.charged_Ah + to.discharged_Ah - from.charged_Ah - from.discharged_Ah;
    const cycle = result.cycles.find(
      (each) =>
        each.cycle === end.cycle &&
        Math.abs(each.charge_capacity_Ah + each.discharge_capacity_Ah - passed_Ah) < 1e-9,
    );
    if (end.step_type !== 'REST' && cycle && !cycle.cut_short)
      yield `skip: cycle ${cycle.cycle} is not marked`;
  }
  if (result.steps.some(({ ended_by, cut_short }) => ended_by === 'skipped' && !cut_short))
    yield 'skip: a step is not marked';
  for (const { start, asked_unix_s } of skips.filter(
    ({ start, replaced }) => !replaced && !start.description.startsWith('Go to'),
  )) {
    const end = ends.find((each) => placeOf(each as never) === placeOf(start));
    const since = events.filter(({ type, unix_s }) => type === 'gap' && end && unix_s <= end.unix_s);
    const late_s = (end?.unix_s ?? 0) - Math.max(asked_unix_s, ...since.map(({ unix_s }) => unix_s));
    const resoaked = ends.some(
      (each) => each.index === undefined && each.step > start.step && each.step < (end?.step ?? 0),
    );
    if (late_s > SKIPS_WITHIN_S && !resoaked)
      yield `skip: step ${start.step} ran on for ${late_s.toFixed(0)} s`;
  }
}

/** The plan that ran is the last that was accepted, with the limits and the cell that it began with. */
function* amendmentFaults(story: Story, events: RunEvent[]) {
  const { test, amendments = [], status } = readRecord(story.folder);
  const first = testOf(story.cell.test);
  if (!isDeepStrictEqual([test.cell, test.limits], [first.cell, first.limits]))
    yield 'amend: a limit or the cell changed';
  if (amendments.some(({ id }) => story.amendments.get(id)!.forbidden))
    yield 'amend: a forbidden one was taken';
  const told = new Set(events.filter((event) => event.type === 'amend').map(({ id }) => id));
  if (
    !isDeepStrictEqual(
      [...told],
      amendments.map(({ id }) => id),
    )
  )
    yield 'amend: the events differ from run.json';
  const starts = events.filter((event) => event.type === 'step_start');
  const { procedure } = story;
  if (status === 'finished' && starts.at(-1)!.description !== procedure.at(-1))
    yield 'amend: another plan ran';
  const loop = procedure.find((step) => step!['repeat']?.times)?.['repeat'];
  const passes = Math.max(0, ...starts.map(({ cycle }) => cycle ?? 0));
  if (status === 'finished' && loop && !loop.until && passes !== loop.times)
    yield `amend: ${passes} passes of ${loop.times}`;
}

/** The fault campaign's invariants, for a cell that meets no fault but lost links and crashes. */
async function faultsOf(story: Story, bench: Bench) {
  const { folder, cell, rows, ending } = story;
  const { events } = readEvents(folder);
  const result = (await analyze(folder)) as Result;
  const { output_on, record } = bench.truth(cell.channel);
  const { time_s, step, charged_Ah, discharged_Ah } = bench.series(cell.channel);
  const rises = (column: Float64Array, least: number) =>
    column.every((value, row) => row === 0 || value - column[row - 1]! >= least);
  const isStored =
    rows.length === time_s.length && rows.every((row, index) => Math.abs(row.time_s - time_s[index]!) < 1e-5);
  return [
    output_on && 'off: an output is on',
    record.source_and_sink_together && 'together: source and sink were on at once',
    readRecord(folder).status !== ending?.status && 'status: run.json disagrees with the ending',
    ending?.status !== 'finished' && `lost: ${ending?.reason}`,
    !isStored && `rows: the file's ${time_s.length} differ from the ${rows.length} that were recorded`,
    !(rises(time_s, 1e-7) && [step!, charged_Ah!, discharged_Ah!].every((column) => rises(column, 0))) &&
      'rows: out of order',
    ...chargeFaults(
      result,
      rows,
      events.filter((event) => event.type === 'step_start'),
    ),
    ...skipFaults(story, events, result),
    ...amendmentFaults(story, events),
  ].flatMap((what) => (what ? `${what} (${cell.channel})` : []));
}

/** Tells every story to its end, unless all stand still. */
function deadlocks(stories: Story[], { run: { clock } }: Bench) {
  let cancel: () => void;
  return new Promise<boolean>((resolve, reject) => {
    function watch() {
      const last_s = Math.max(0, ...stories.map(({ lastStarts }) => lastStarts.at(-1)?.unix_s ?? 0));
      if (last_s > 0 && clock.unix_s() - last_s > DEADLOCK_S) resolve(true);
      else cancel = clock.after(TRY_AGAIN_S, watch);
    }
    watch();
    Promise.all(stories.map((story) => story.tell())).then(() => resolve(false), reject);
  }).finally(() => cancel());
}

/** Runs one case. Gives each broken invariant, and the type of each event, to show what the case reached. */
export async function judge(seed: number) {
  const subject = caseOf(seed);
  const folder = mkdtempSync(join(tmpdir(), 'cellpilot-campaign-'));
  const limitsOf = new Map(subject.cells.map(({ channel, test }) => [channel, testOf(test).limits]));
  const broken = new Set<string>();
  let stories: Story[] = [];
  let [crash, crashes, target_degC] = [undefined as undefined | { message: number }, 0, -Infinity];

  function checkChamber() {
    for (const { cell, inChamber } of stories)
      if (inChamber && target_degC > limitsOf.get(cell.channel)!.max_temperature_degC)
        broken.add(`chamber: set to ${target_degC} °C with ${cell.channel} in it`);
  }

  const steer = Reflect.get(ChamberAir.prototype, 'steer');
  const spy = vi.spyOn(ChamberAir.prototype, 'steer').mockImplementation(function (
    this: ChamberAir,
    time_s,
    to_degC,
  ) {
    steer.call(this, time_s, to_degC);
    target_degC = to_degC ?? -Infinity;
    checkChamber();
  });
  try {
    const bench = await dryBench(
      Object.fromEntries(subject.cells.map(({ channel, test }) => [channel, test])),
      {
        bench: subject.bench,
        folder,
        onSend: (run) => crash && crash.message-- === 0 && run.play(crash as never),
        observe(channel, _cause, { voltage_V, current_A, temperature_degC, driving }) {
          const limits = limitsOf.get(channel)!;
          const pushed =
            (voltage_V > limits.max_voltage_V && current_A > 1e-6) ||
            (voltage_V < limits.min_voltage_V && current_A < -1e-6);
          const tooMuch =
            current_A > limits.max_charge_current_A || -current_A > limits.max_discharge_current_A;
          if (pushed || tooMuch || (driving && temperature_degC > limits.max_temperature_degC + 0.01))
            broken.add(`limits: ${channel} was driven outside them`);
          checkChamber();
        },
      },
    );
    const crashSoon = (next) => void (crashes++ < MOST_CRASHES && (crash = { ...next }));
    stories = subject.cells.map((cell) => new Story(cell, bench, subject.random, crashSoon));
    if (await deadlocks(stories, bench))
      return { broken: [...broken, 'deadlock: no cell goes on'], reached: [] };
    const begun = stories.filter(({ rows }) => rows.length > 0);
    for (const story of begun) for (const what of await faultsOf(story, bench)) broken.add(what);
    const reached = begun.flatMap((story) =>
      readEvents(story.folder).events.map(({ type }) => type as string),
    );
    return {
      broken: [...broken],
      reached: [...reached, ...stories.map((story) => (begun.includes(story) ? 'join' : 'join refused'))],
    };
  } finally {
    await Promise.all(stories.map((story) => story.abandon()));
    spy.mockRestore();
    if (process.env.KEEP) console.log(folder);
    else rmSync(folder, { recursive: true, force: true });
  }
}
