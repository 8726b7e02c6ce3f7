import { isDeepStrictEqual } from 'node:util';
import { adopts } from '../core/adoption.js';
import { describeNode, placeOf } from '../core/describe.js';
import { Refusal } from '../core/errors.js';
import type { Amendment, PlanPosition, RunRecord } from '../core/run-record.js';
import {
  allNodes,
  type LoopEnds,
  type PlanNode,
  type Repeat,
  type Sweep,
  type Test,
} from '../core/test-plan.js';
import { isLoop, nodesAt, passesOf } from './plan-cursor.js';

// An amendment keeps every node that has begun where it is, so a position in the old plan holds in the new one too.

/** The run's test with another's procedure. Throws a Refusal that says where they differ in anything that must stay. */
export function amendedTest(run: Test, wanted: Test, position: PlanPosition): Test {
  if (position.length === 0)
    throw new Refusal('The run has done its last step, so nothing is left to amend.');
  checkSameSettings(run, wanted);
  new Comparison(run, wanted).checkBegun(run.procedure, wanted.procedure, position);
  return { ...run, source: wanted.source, procedure: wanted.procedure, profiles: wanted.profiles };
}

/** What run.json is to hold once it is amended. `digests` are those of the amended test's machines, if known. */
export function amendedRecord(
  record: RunRecord,
  test: Test,
  position: PlanPosition,
  found: Pick<Amendment, 'id' | 'unix_s' | 'warnings'> & {
    total_s: number;
    digests?: Record<string, string>;
  },
): Partial<RunRecord> {
  const { id, unix_s, warnings, total_s, digests } = found;
  const loopsBefore = nodesAt(record.test.procedure, position).filter(isLoop);
  const recounted = nodesAt(test.procedure, position)
    .flatMap((node, depth) =>
      isLoop(node) ? { line: node.line, before: passesOf(loopsBefore[depth]!), now: passesOf(node) } : [],
    )
    .filter(({ before, now }) => before !== now);
  const message = [
    `The steps that had not begun are now those of ${test.source}.`,
    ...recounted.map(
      ({ line, before, now }) =>
        `The count of the loop${line ? ` on line ${line}` : ''} goes from ${before} to ${now}.`,
    ),
  ].join(' ');
  const shortens_loop = recounted.some(({ before, now }) => now < before) || undefined;
  const machine_digests = { ...digests, ...begunDigests(record, position, digests) };
  return {
    test,
    expected_duration_s: Math.round(total_s),
    machine_digests: Object.keys(machine_digests).length > 0 ? machine_digests : undefined,
    amendments: [...(record.amendments ?? []), { id, unix_s, message, shortens_loop, warnings }],
  };
}

function begunDigests(
  { test, machine_digests = {} }: RunRecord,
  position: PlanPosition,
  now: Record<string, string> = {},
): Record<string, string> {
  const begun = allNodes(test.procedure.slice(0, position[0]!.index + 1));
  const kept = Object.entries(machine_digests).filter(([path]) =>
    begun.some((node) => node.kind === 'custom' && node.machine === path),
  );
  for (const [path, digest] of kept)
    if ((now[path] ?? digest) !== digest)
      throw new Refusal(`${path} has been edited, and its step has begun. Put it back as it was.`);
  return Object.fromEntries(kept);
}

const UNIT = /_(V|A|Ah|s|ohm|degC|g)$/;

function checkSameSettings(run: Test, wanted: Test): void {
  // A mass can have been given apart from the file.
  const given = { ...wanted, cell: { active_mass_g: run.cell.active_mass_g, ...wanted.cell } };
  const [before, now] = [settingsOf(run), settingsOf(given)];
  const key = Object.keys({ ...before, ...now }).find((key) => before[key] !== now[key]);
  if (key === undefined) return;
  const unit = UNIT.exec(key)?.[1];
  const show = (value: number | string | undefined): string =>
    value === undefined ? 'left out' : typeof value === 'number' ? `${value} ${unit}` : `"${value}"`;
  throw new Refusal(
    `${wanted.source}: ${key.replace(UNIT, '')} is ${show(now[key])}, but the run's is ${show(before[key])}. ` +
      'An amendment changes only the procedure, and never the cell or a limit.',
  );
}

function settingsOf(test: Test): Record<string, number | string | undefined> {
  const { poll_s, final_temperature_degC } = test;
  const inSections = (['cell', 'limits', 'record'] as const).flatMap((section) =>
    Object.entries(test[section]).map(
      ([key, value]) => [`${section}.${key}`, value as number | string] as const,
    ),
  );
  return { ...Object.fromEntries(inSections), poll_s, final_temperature_degC };
}

const measuresCapacity = (until: LoopEnds = {}): boolean =>
  (until.capacity_below ?? until.capacity_below_Ah ?? until.capacity_stable) !== undefined;

class Comparison {
  /** Keys that are not compared here: a node's place and spelling in its file, and a loop's steps. */
  private readonly ignored = ['line', 'text', 'file', 'steps'];

  constructor(
    private readonly run: Test,
    private readonly wanted: Test,
  ) {
    if (!allNodes(run.procedure).some(adopts)) this.ignored.push('follows_capacity');
  }

  checkBegun(before: PlanNode[], now: PlanNode[], [here, ...deeper]: PlanPosition): void {
    const { index, pass } = here!;
    for (let done = 0; done < index; done++) this.checkSame(before[done]!, now[done]);
    const [running, replacement] = [before[index]!, now[index]];
    if (!isLoop(running) || replacement?.kind !== running.kind) return this.checkSame(running, replacement);
    this.checkRunningLoop(running, replacement, pass);
    if (pass === 0) this.checkBegun(running.steps, replacement.steps, deeper);
    else this.checkSameSteps(running, replacement);
  }

  /** A running loop may change its later passes and its ends. */
  private checkRunningLoop(
    before: PlanNode & (Repeat | Sweep),
    now: PlanNode & (Repeat | Sweep),
    pass: number,
  ): void {
    const place = placeOf(this.wanted, now);
    if (passesOf(now) <= pass)
      throw new Refusal(
        `${place}: this loop is in pass ${pass + 1} already, so it cannot have only ${passesOf(now)}.`,
      );
    const begunPart = (loop: typeof before): PlanNode =>
      loop.kind === 'repeat'
        ? { ...loop, times: 1, until: undefined }
        : { ...loop, temperatures_degC: loop.temperatures_degC.slice(0, pass + 1) };
    this.checkSameFields(before, now, begunPart);
    if (before.kind !== 'repeat' || now.kind !== 'repeat') return;
    if (pass > 0 && now.until?.capacity_below !== undefined && !measuresCapacity(before.until))
      throw new Refusal(
        `${place}: this loop began with no end on capacity, so it has kept no first capacity to take a share of. Give capacity_below in Ah.`,
      );
  }

  private checkSame(before: PlanNode, now: PlanNode | undefined): void {
    if (!now)
      throw new Refusal(
        `${this.wanted.source} lacks ${this.quoteOfRun(before)}, which has begun. Keep every step that has begun in its place.`,
      );
    this.checkSameFields(before, now, (node) => node);
    if (isLoop(before) && isLoop(now)) this.checkSameSteps(before, now);
  }

  private checkSameSteps(before: Repeat | Sweep, now: Repeat | Sweep): void {
    before.steps.forEach((node, index) => this.checkSame(node, now.steps[index]));
    const added = now.steps[before.steps.length];
    if (!added) return;
    throw new Refusal(
      `${placeOf(this.wanted, added)}: "${describeNode(added, this.run.cell)}" is new in a loop that has done a pass. ` +
        'End that loop with its count, and write a new loop after it.',
    );
  }

  private checkSameFields<Node extends PlanNode>(
    before: Node,
    now: Node,
    partOf: (node: Node) => PlanNode,
  ): void {
    const [a, b] = [before, now].map((node) => this.fieldsOf(partOf(node)));
    const key = Object.keys({ ...a, ...b }).find((key) => !isDeepStrictEqual(a![key], b![key]));
    if (key === undefined) return;
    const field = a!.kind === b!.kind ? ` in its ${NAMES[key] ?? key.replace(UNIT, '')}` : '';
    throw new Refusal(
      `${placeOf(this.wanted, now)}: "${describeNode(now, this.run.cell)}" differs${field} from ${this.quoteOfRun(before)}, ` +
        'which has begun. Keep every step that has begun as it was. To end the running step, use skip.',
    );
  }

  private fieldsOf(node: PlanNode): Record<string, unknown> {
    const fields = { ...node, ...('step' in node && { ...node.step, step: undefined }) };
    return Object.fromEntries(Object.entries(fields).filter(([key]) => !this.ignored.includes(key)));
  }

  private quoteOfRun(node: PlanNode): string {
    return `the run's "${describeNode(node, this.run.cell)}"${node.line ? ` (line ${node.line})` : ''}`;
  }
}

/** The words for fields that have another name in a test file. */
const NAMES: Record<string, string> = {
  table: "file's points",
  follows_capacity: 'use of C-rates',
  times: 'count',
};
