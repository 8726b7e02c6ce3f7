import { Refusal } from '../core/errors.js';
import { formatQuantity } from '../core/format.js';
import type { CurrentStep, PowerStep, RestStep, Step, VoltageStep } from '../core/step.js';
import type { Limits } from '../core/test-plan.js';
import { amount, parseEnds, type RatedCell, voltageInWindow } from './ends.js';
import { kindOf, type QuantityKind, tidy } from './quantity.js';
import { closest, quote } from './wording.js';

const LONGEST_SENTENCE = 200;
const LONGEST_STEP_DAYS = 3650;
const VERBS = ['Charge', 'Discharge', 'Hold', 'Float', 'Rest'];
const EXAMPLE = 'A sentence reads like "Discharge at C/10 for 10 hours or until 3.3 V (1 minute period)".';

const STRAY_WORDS = {
  at: /\s(to|or|and|till)\b/i,
  for: /\s(to|or|till)\b|\s(and)$/i,
  until: /\s(to|and|till)\b|\s(or)$/i,
};

interface Clauses {
  at?: string;
  for?: string;
  until?: string;
  period?: string;
}

/**
 * One step as PyBaMM users write it. A hold takes its current limit from `previous`, and marks it as
 * `until_taper` where the two make a CC-CV pair.
 */
export function parseSentence(written: string, cell: RatedCell, limits: Limits, previous?: Step): Step {
  if (written.length > LONGEST_SENTENCE) {
    throw new Refusal(`this sentence is over the limit of ${LONGEST_SENTENCE} characters.`);
  }
  const { verb, clauses } = split(
    tidy(written)
      .replace(/^[“„‘](.*)[”“’]$/, '$1')
      .replace(/[.,]$/, ''),
  );
  const step =
    verb === 'Rest'
      ? rest(clauses, cell)
      : verb === 'Hold' || verb === 'Float'
        ? hold(verb, clauses, cell, limits, previous)
        : drive(verb, clauses, cell);
  if (!clauses.for && !clauses.until)
    throw new Refusal(`this step never ends. Add "for" or "until". ${EXAMPLE}`);
  if (clauses.for) step.duration_s = amount(clauses.for, 'duration', cell);
  if ((step.duration_s ?? 0) > LONGEST_STEP_DAYS * 86_400) {
    throw new Refusal(`${quote(clauses.for)} is over the limit of ${LONGEST_STEP_DAYS} days.`);
  }
  if (clauses.period) step.period_s = amount(clauses.period, 'duration', cell);
  return step;
}

function split(sentence: string): { verb: string; clauses: Clauses } {
  const [, body = sentence, period] = /^(.*?) ?\( ?([^()]+?) period ?\)$/i.exec(sentence) ?? [];
  if (/[()]/.test(body)) throw new Refusal('brackets hold a recording period, last: "(10 seconds period)".');
  const [head = '', ...parts] = body.split(/,? (?:or )?(at|for|until)(?: |$)/i);
  const verb = VERBS.find((known) => known.toLowerCase() === head.toLowerCase());
  if (!verb) {
    const first = head.split(' ')[0]!;
    const meant = closest(first, VERBS);
    if (meant?.toLowerCase() === first.toLowerCase()) {
      throw new Refusal(`"${meant === 'Rest' ? 'for' : 'at'}" must follow "${first}". ${EXAMPLE}`);
    }
    const advice = meant ? `Did you mean "${meant}"?` : EXAMPLE;
    throw new Refusal(`${quote(head)} is not a step. ${advice}`);
  }
  const clauses: Clauses = { period };
  for (let index = 0; index < parts.length; index += 2) {
    const word = parts[index]!.toLowerCase() as keyof typeof STRAY_WORDS;
    if (word === 'until' && clauses.until && parts[index + 1] && / or until /i.test(body)) {
      clauses.until += ` or ${parts[index + 1]}`;
      continue;
    }
    if (clauses[word])
      throw new Refusal(`"${word}" is there twice. Each step has one of each, and a dash of its own.`);
    if (!parts[index + 1]) throw new Refusal(`nothing follows "${word}". ${EXAMPLE}`);
    const stray = STRAY_WORDS[word].exec(parts[index + 1]!);
    if (stray) throw new Refusal(`"${stray[0].trim()}" does not fit here. ${EXAMPLE}`);
    clauses[word] = parts[index + 1];
  }
  return { verb, clauses };
}

const electricalKind = (text = ''): QuantityKind | undefined =>
  kindOf(text, ['current', 'voltage', 'power', 'resistance']);

function rest({ at, until }: Clauses, cell: RatedCell): RestStep {
  if (at) throw new Refusal('a rest takes no "at". For a temperature, put set_temperature before it.');
  const step: RestStep = { kind: 'rest' };
  return until ? { ...step, ...parseEnds(until, step, cell) } : step;
}

function drive(verb: string, { at, until }: Clauses, cell: RatedCell): CurrentStep | PowerStep {
  if (!at) throw new Refusal(`say how fast, as in "${verb} at 1C".`);
  const kind = electricalKind(at);
  if (kind === 'voltage') throw new Refusal(`a voltage is held. Write "Hold at ${at}".`);
  if (kind === 'resistance')
    throw new Refusal('there is no constant-resistance step. Give a current or a power.');
  const sign = verb === 'Charge' ? 1 : -1;
  const step: CurrentStep | PowerStep =
    kind === 'power'
      ? { kind, power_W: sign * amount(at, kind, cell) }
      : { kind: 'current', current_A: sign * amount(at, 'current', cell) };
  if (until) Object.assign(step, parseEnds(until, step, cell));
  const { min_voltage_V, max_voltage_V, initial_voltage_V = min_voltage_V } = cell;
  const start_V =
    sign > 0 ? Math.min(min_voltage_V, initial_voltage_V) : Math.max(max_voltage_V, initial_voltage_V);
  if (step.until_voltage_V === start_V) {
    const opposite = sign > 0 ? 'Discharge' : 'Charge';
    throw new Refusal(`this would end at once, at the wrong end of the window. Did you mean "${opposite}"?`);
  }
  if (sign * ((step.until_voltage_V ?? start_V) - (sign > 0 ? max_voltage_V : min_voltage_V)) > 0) {
    throw new Refusal(
      `a ${verb.toLowerCase()} cannot go on past the cell's window of ${min_voltage_V} V to ${max_voltage_V} V.`,
    );
  }
  return step;
}

function hold(
  verb: string,
  { at, until }: Clauses,
  cell: RatedCell,
  limits: Limits,
  previous?: Step,
): VoltageStep {
  if (!at) throw new Refusal(`say which voltage, as in "${verb} at ${cell.max_voltage_V} V".`);
  if ((electricalKind(at) ?? 'voltage') !== 'voltage') {
    throw new Refusal(
      `only a voltage is held. Give the direction: "Charge at ${at}" or "Discharge at ${at}".`,
    );
  }
  // Ignore a limit of 0 A: it forbids that direction, which pre-flight checks.
  const allowed_A = [limits.max_charge_current_A, limits.max_discharge_current_A].filter(
    (limit) => limit > 0,
  );
  const step: VoltageStep = {
    kind: 'voltage',
    voltage_V: voltageInWindow(at, cell),
    current_limit_A: Math.min(cell.capacity_Ah, ...allowed_A),
  };
  if (verb === 'Float') {
    const most_A = Math.min(cell.capacity_Ah, limits.max_charge_current_A || Infinity);
    Object.assign(step, { direction: 'charge', one_way: true, current_limit_A: most_A });
    // After a hold, a float keeps the limit of the charge that it follows.
    if (previous?.kind === 'voltage' && previous.direction === 'charge')
      step.current_limit_A = previous.current_limit_A;
  }
  if (previous?.kind === 'current' && (verb === 'Hold' || previous.current_A > 0)) {
    // Only the hold of a CC-CV pair may exceed 1C. Any other may flow the other way, as after a 3C pulse.
    step.current_limit_A = Math.min(step.current_limit_A, Math.abs(previous.current_A));
    if (previous.until_voltage_V === step.voltage_V) {
      step.current_limit_A = Math.abs(previous.current_A);
      step.direction = previous.current_A > 0 ? 'charge' : 'discharge';
      previous.until_taper = true;
    }
  }
  if (until) Object.assign(step, parseEnds(until, step, cell));
  if ((step.until_current_A ?? 0) >= step.current_limit_A) {
    const limit = formatQuantity(step.current_limit_A, 'A');
    throw new Refusal(
      `this hold is limited to ${limit}, so it would end at once. End it at a smaller current.`,
    );
  }
  return step;
}
