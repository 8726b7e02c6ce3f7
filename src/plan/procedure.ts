import type { z } from 'zod';
import { adopts } from '../core/adoption.js';
import { formatQuantity } from '../core/format.js';
import { allNodes, type Limits, type PlanNode } from '../core/test-plan.js';
import type { RatedCell } from './ends.js';
import { expected } from './fields.js';
import { type Input, isSection } from './input.js';
import { readHppcPulses } from './hppc.js';
import { readLoopEnds } from './loop-ends.js';
import type { ProfileFiles } from './profile.js';
import { tidy } from './quantity.js';
import { parseSentence } from './sentence.js';
import { MAX_STEPS, stepList, type StepSchemas, stepSchemas } from './step-schema.js';
import { quote, suggest } from './wording.js';

const MAX_NESTING = 8;

/** What the steps of a procedure are read against. */
export interface Surroundings {
  cell: RatedCell;
  limits: Limits;
  profiles: ProfileFiles;
  onPeriod: (place: Input, period_s?: number) => void;
}

/** Repeats and sweeps are not unrolled, so a million cycles cost no more than one. */
export function readProcedure(procedure: Input, around: Surroundings): PlanNode[] {
  const plan = readNodes(procedure, around);
  if (!allNodes(plan).some(adopts)) return plan;
  // Read again with a slightly different capacity. The numbers that change were C-rates or percentages.
  const cell = { ...around.cell, adopted_Ah: around.cell.capacity_Ah * (1 - 1e-9) };
  const nudged = allNodes(readNodes(procedure, { ...around, cell }));
  allNodes(plan).forEach((node, index) => {
    const paths = 'steps' in node ? [] : differences(node, nudged[index]);
    if (paths.length > 0) node.follows_capacity = paths;
  });
  return plan;
}

/** The paths of the numbers that differ between two values of one shape. */
function differences(a: unknown, b: unknown, path: string[] = []): string[] {
  if (typeof a !== 'object' || a === null) return typeof a === 'number' && a !== b ? [path.join('.')] : [];
  return Object.entries(a).flatMap(([key, part]) =>
    differences(part, Reflect.get(b as object, key), [...path, key]),
  );
}

function readNodes(procedure: Input, around: Surroundings): PlanNode[] {
  const { cell, limits, onPeriod } = around;
  const schemas = stepSchemas(cell.adopted_Ah ?? cell.capacity_Ah, stepList, cell.active_mass_g);
  const kinds = Object.keys(schemas);
  let count = 0;

  function readList(list: Input, depth: number): PlanNode[] {
    if (depth > MAX_NESTING)
      list.refuse(`repeat and sweep nest deeper than the limit of ${MAX_NESTING} levels.`);
    const nodes: PlanNode[] = [];
    for (const index of (list.value as unknown[]).keys()) {
      const item = list.at(index);
      if (++count > MAX_STEPS)
        item.refuse(`the procedure is over the limit of ${MAX_STEPS} steps. Use repeat.`);
      const node = typeof item.value === 'string' ? readSentence(item, nodes.at(-1)) : readNamed(item, depth);
      if (node.kind === 'sentence' || node.kind === 'profile') onPeriod(item, node.step.period_s);
      if (node.kind === 'ocv_test') onPeriod(item.at(node.kind, 'period'), node.period_s);
      nodes.push(item.line ? { ...node, line: item.line } : node);
    }
    return nodes;
  }

  function readSentence(item: Input, before: PlanNode | undefined): PlanNode {
    const text = tidy(item.text);
    if (kinds.includes(text)) item.refuse(`a colon is missing. Write "${text}:", then its keys.`);
    const previous = before?.kind === 'sentence' ? before.step : undefined;
    return { kind: 'sentence', text, step: item.locate(() => parseSentence(text, cell, limits, previous)) };
  }

  function readNamed(item: Input, depth: number): PlanNode {
    const [kind, extra] = isSection(item.value) ? Object.keys(item.value) : [];
    if (kind === undefined) {
      return item.refuse(
        expected('a sentence, or a step such as "ocv_test:"')({ input: item.value ?? null }),
      );
    }
    if (!kinds.includes(kind)) {
      const isVerb = /^(rest|hold|float|charge|discharge)\b/i.test(kind);
      const advice = isVerb ? 'Write a sentence with no colon, as in "Rest for 1 h".' : suggest(kind, kinds);
      item.refuse(`unknown step ${quote(kind)}. ${advice}`);
    }
    if (extra !== undefined) {
      const advice = kinds.includes(extra)
        ? 'Start each step with a dash.'
        : `Indent it further, under ${kind}.`;
      item.refuse(`${quote(extra)} stands beside "${kind}". ${advice}`, item.at(extra).line);
    }
    const keys = item.at(kind);
    const readSteps = (): PlanNode[] => readList(keys.at('steps'), depth + 1);
    const node = resolveStep(kind as keyof StepSchemas, keys, schemas, around, readSteps);
    const label = keys.at('label');
    return label.value === undefined ? node : { ...node, label: label.text };
  }

  return readList(procedure, 0);
}

function checkEndHolds(input: Input, keys: z.output<StepSchemas['ocv_test']>): void {
  const { end_holds, hold_temperature, precharge_temperature } = keys;
  const lowest_A = Math.min(keys.rate, keys.precharge === 'cc' ? Infinity : keys.precharge_current);
  if (end_holds !== undefined && end_holds >= lowest_A) {
    const key = lowest_A === keys.rate ? 'rate' : 'precharge_current';
    const [cutoff, current] = [end_holds, lowest_A].map((current_A) => formatQuantity(current_A, 'A'));
    input.at('end_holds').refuse(`${cutoff} must be below the ${key} of ${current}. A fifth of it is usual.`);
  }
  if (hold_temperature === undefined) return;
  if (end_holds === undefined)
    input.at('hold_temperature').refuse('there are no holds. Add end_holds, such as C/100.');
  if ((precharge_temperature ?? hold_temperature) !== hold_temperature)
    input.at('precharge_temperature').refuse('the cell is filled at hold_temperature. Leave this key out.');
}

function resolveStep(
  kind: keyof StepSchemas,
  input: Input,
  schemas: StepSchemas,
  { cell, limits, profiles }: Surroundings,
  readSteps: () => PlanNode[],
): PlanNode {
  const cutoffBelow = (current_A: number, cutoff_A: number): number => {
    if (cutoff_A < current_A) return cutoff_A;
    const [cutoff, current] = [formatQuantity(cutoff_A, 'A'), formatQuantity(current_A, 'A')];
    return input.at('cutoff').refuse(`${cutoff} must be below the charge current of ${current}.`);
  };
  const prechargeOf = (keys: { precharge_current: number; cutoff: number }) => ({
    precharge_current_A: keys.precharge_current,
    cutoff_A: cutoffBelow(keys.precharge_current, keys.cutoff),
  });
  switch (kind) {
    case 'ocv_test': {
      const keys = input.parse(schemas[kind]);
      checkEndHolds(input, keys);
      return {
        kind,
        current_A: keys.rate,
        end_holds_A: keys.end_holds,
        hold_temperature_degC: keys.hold_temperature,
        temperature_degC: keys.temperature,
        soak_s: keys.soak,
        rest_s: keys.rest,
        period_s: keys.period,
        precharge: keys.precharge,
        precharge_current_A: keys.precharge_current,
        precharge_temperature_degC: keys.precharge_temperature ?? keys.hold_temperature,
        pulse_current_A: keys.pulse_current ?? Math.min(1, cell.capacity_Ah),
        room_temperature_degC: keys.room_temperature,
      };
    }
    case 'cccv_charge': {
      const { current, cutoff, temperature, soak } = input.parse(schemas[kind]);
      return {
        kind,
        current_A: current,
        cutoff_A: cutoffBelow(current, cutoff),
        temperature_degC: temperature,
        soak_s: soak,
      };
    }
    case 'resistance_test': {
      const { profile, current, cycles } = input.parse(schemas[kind]);
      return { kind, profile, current_A: current, cycles };
    }
    case 'set_temperature': {
      const { target, tolerance, soak } = input.parse(schemas[kind]);
      return { kind, target_degC: target, tolerance_degC: tolerance, soak_s: soak };
    }
    case 'gitt': {
      const keys = input.parse(schemas[kind]);
      return {
        kind,
        current_A: keys.current,
        pulse_s: keys.pulse,
        rest_s: keys.rest,
        direction: keys.direction,
        ...prechargeOf(keys),
      };
    }
    case 'hppc': {
      const keys = input.parse(schemas[kind]);
      return {
        kind,
        ...readHppcPulses(input, keys),
        current_A: keys.current,
        rest_s: keys.rest,
        ...prechargeOf(keys),
      };
    }
    case 'capacity_test': {
      const keys = input.parse(schemas[kind]);
      return {
        kind,
        current_A: keys.current,
        rest_s: keys.rest,
        ...prechargeOf(keys),
        adopt: keys.adopt,
      };
    }
    case 'profile':
      return { kind, step: profiles.readStep(input, input.parse(schemas[kind]), cell, limits) };
    case 'repeat': {
      const { times, until } = input.parse(schemas[kind]);
      return {
        kind,
        times,
        until: until && readLoopEnds(input.at('until'), until, cell),
        steps: readSteps(),
      };
    }
    case 'sweep': {
      const { temperatures, soak } = input.parse(schemas[kind]);
      return { kind, temperatures_degC: temperatures, soak_s: soak, steps: readSteps() };
    }
    case 'custom': {
      const { settings } = input.parse(schemas[kind]);
      return { kind, machine: input.at('machine').nameOrPath(), settings: settings ?? {} };
    }
  }
}
