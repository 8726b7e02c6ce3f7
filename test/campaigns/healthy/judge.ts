import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Channel, type ChannelSpec } from '../../../src/bench/channel.js';
import { Refusal } from '../../../src/core/errors.js';
import { type Accuracy, worstError } from '../../../src/core/instrument.js';
import type { Sample } from '../../../src/core/sample.js';
import type { DryRun } from '../../../src/dry-run/dry-run.js';
import { dryRun } from '../../support/dry-run.js';
import { caseOf } from './cases.js';

/** The simulator's worst leads. A voltmeter with no sense wires has their drop in its error. */
const LEADS_OHM = 0.1;
/** A message takes this long to act, which no driver can see. */
const SWITCH_S = 0.01;
/** A start that is later than the driver says goes unnoticed until a reading is due. */
const UNNOTICED_S = 1.5;
const PREFIXES = { '': 1, m: 1e-3, µ: 1e-6, u: 1e-6 };

const errorOf = (accuracy: Accuracy, value: number) => worstError(accuracy, value) + accuracy.resolution;
const milli = (value: number) => (1000 * value).toPrecision(3);

/** What the simulator saw of one step. */
function watchStep(description: string) {
  const [, target] = /^(?:Hold|Float) at ([\d.]+) V/.exec(description) ?? [];
  const [, amount, prefix] = /(?:until|or) ([\d.]+) ([mµu]?)A\b/.exec(description) ?? [];
  return {
    description,
    target_V: Number(target),
    cutoff_A: Number(amount) * PREFIXES[prefix!],
    most_A: 0,
    /** How far a current in each direction has taken the cell past the target. */
    past_V: { charge: -Infinity, discharge: -Infinity },
    turns: 0,
    sign: 0,
    warned: false,
  };
}

/** Runs a test on a healthy bench, and holds it against the simulator's record. Gives each broken invariant. */
export async function judgeRun(test: object, bench: object | undefined, { slow = false, out = '' } = {}) {
  const broken: string[] = [];
  let run: DryRun;
  let channel: Channel;
  let spec: ChannelSpec;
  let step: ReturnType<typeof watchStep> | undefined;
  let holds = 0;
  const warnings: string[] = [];
  const rows: Sample[] = [];
  /** As of the last step's end: true less counted charge, and all that had passed. Since then: what may be off. */
  const count = { error_Ah: 0, passed_Ah: 0, allowed_Ah: 0 };
  let last = { time_s: 0, current_A: 0, voltage_V: NaN, driving: false };
  /** The true current at the latest row, and the largest at any row of this step. */
  let [rowCurrent_A, ownMost_A] = [0, 0];
  let starts = 0;
  let inherited_V = NaN;

  const portOf = (current_A: number) => spec[current_A > 0 ? 'charge' : 'discharge']!.spec;

  function observe(_channel, _cause, truth) {
    const { time_s, current_A, voltage_V, driving } = truth;
    if (step && (driving || last.driving || channel.driving)) {
      const size_A = Math.max(Math.abs(current_A), Math.abs(last.current_A));
      const port = channel.driving?.spec ?? portOf(current_A || last.current_A);
      step.most_A = Math.max(step.most_A, size_A);
      const read_As = errorOf(port.read_current(step.most_A), size_A) * (time_s - last.time_s);
      const jump_As = Math.abs(current_A - last.current_A) * SWITCH_S;
      // A reading is as old as the instrument's refresh, which is an error while a current falls by itself.
      const fall_A = Math.abs(last.current_A) - Math.abs(current_A);
      const tapers =
        driving &&
        fall_A > 0 &&
        (current_A * last.current_A > 0 || port.at_voltage_limit === 'cuts_off') &&
        Math.abs(current_A) <
          0.99 * (channel.driving?.setpoint.current_A ?? 0) - errorOf(port.set_current(size_A), size_A);
      const age_As = tapers ? fall_A * (slow ? UNNOTICED_S : port.refresh_s + port.settle_s) : 0;
      // Nobody has said that the instrument is slow, so a new level can be read late too.
      const late_As =
        slow && driving && last.driving ? Math.abs(current_A - last.current_A) * UNNOTICED_S : 0;
      count.allowed_Ah += (read_As + jump_As + Math.max(age_As, late_As)) / 3600;
      if (slow && driving && !last.driving) starts++;
      const direction = current_A > 0 ? 'charge' : 'discharge';
      const sign = Math.sign(current_A);
      if (sign) step.past_V[direction] = Math.max(step.past_V[direction], sign * (voltage_V - step.target_V));
      if (Math.abs(current_A) > 1e-3 * step.most_A && sign !== step.sign)
        [step.sign, step.turns] = [sign, step.turns + 1];
    }
    last = truth;
  }

  function voltmeterError_V(voltage_V: number, current_A: number) {
    const reader = [spec.charge, spec.discharge].find((port) => port?.name === spec.voltmeter.name);
    const leads_V = reader && !reader.spec.remote_sense ? LEADS_OHM * Math.abs(current_A) : 0;
    return errorOf(spec.voltmeter.accuracy, voltage_V) + leads_V + 0.002;
  }

  function* holdFaults(reason: string) {
    const { target_V, cutoff_A, past_V, most_A, turns, warned } = step!;
    const { resistance_ohm, voltage_V } = run.simulator.cell('ch1');
    for (const [direction, sign] of [['charge', 1] as const, ['discharge', -1] as const]) {
      const port = portOf(sign);
      const step_V = errorOf(port.set_current(most_A), 0) * resistance_ohm;
      const error_V = voltmeterError_V(target_V, 0) + errorOf(port.set_voltage, target_V) + step_V;
      // The step before may have left the cell past the target, and its current still flows for a moment.
      if (past_V[direction] > error_V + Math.max(0, sign * (inherited_V - target_V)))
        yield `overshoot: ${direction}d ${milli(past_V[direction])} mV past the target, where ${milli(error_V)} may be`;
    }
    if (turns > 4) yield `chatter: the current turned round ${turns - 1} times`;
    if (warned || !cutoff_A || !['current', 'instrument_limit'].includes(reason)) return;
    const port = portOf(step!.sign);
    const slack_A =
      0.25 * cutoff_A + errorOf(port.read_current(most_A), cutoff_A) + port.set_current(most_A).resolution;
    const end_A = Math.abs(rowCurrent_A);
    // A cell that never takes the cut-off is judged by its voltage alone.
    if (end_A > cutoff_A + slack_A || (end_A < cutoff_A - slack_A && ownMost_A > cutoff_A + slack_A))
      yield `cut-off: ended at ${milli(end_A)} mA`;
    const short_V = step!.sign * (target_V - voltage_V);
    const room_V =
      voltmeterError_V(target_V, end_A) +
      slack_A * resistance_ohm +
      Math.max(0, cutoff_A - end_A) * resistance_ohm;
    if (short_V > room_V) yield `short: ended ${milli(short_V)} mV short, where ${milli(room_V)} may be`;
  }

  function* chargeFaults(end) {
    const { current_A, record } = run.simulator.cell('ch1');
    const { charge_in_Ah, charge_out_Ah } = record;
    // A step is counted up to its last row, and the rest belongs to the next.
    const since_Ah = (current_A * (end.time_s - end.last_row_s)) / 3600;
    const error_Ah = charge_in_Ah - charge_out_Ah - since_Ah - (end.charged_Ah - end.discharged_Ah);
    const passed_Ah = charge_in_Ah + charge_out_Ah;
    const [min_Ah, max_Ah] = end.uncounted_Ah ?? [0, 0];
    const off_Ah = error_Ah - count.error_Ah;
    const slack_Ah =
      0.002 * (passed_Ah - count.passed_Ah) +
      count.allowed_Ah +
      (starts * UNNOTICED_S * step!.most_A) / 3600 +
      1e-12;
    if (off_Ah < min_Ah - slack_Ah || off_Ah > max_Ah + slack_Ah)
      yield `charge: ${milli(off_Ah)} mAh of ${milli(passed_Ah - count.passed_Ah)} were not counted, where ${milli(slack_Ah)} may be`;
    const since_s = end.time_s - end.last_row_s;
    const allowed_Ah =
      (errorOf((channel.driving?.spec ?? portOf(current_A)).read_current(step!.most_A), current_A) *
        since_s) /
      3600;
    Object.assign(count, { error_Ah, passed_Ah, allowed_Ah });
    starts = 0;
  }

  function onEvent(event) {
    const truth = run.simulator.cell('ch1');
    if (event.type === 'step_start')
      [step, inherited_V, ownMost_A] = [watchStep(event.description), truth.voltage_V, 0];
    if (event.type === 'warning') warnings.push(event.message);
    if (event.type === 'gap') broken.push(`alarm: ${event.message}`);
    if (event.type !== 'step_end') return;
    // A warning is given once for each target.
    step!.warned = warnings.some((message) => message.startsWith(`The hold at ${step!.target_V} V`));
    if (step!.target_V) holds++;
    const faults = [...(step!.target_V ? holdFaults(event.reason) : []), ...chargeFaults(event)];
    broken.push(...faults.map((fault) => `${fault}, in "${step!.description}"`));
  }

  const noteChannel = (made: Channel) => ([channel, spec] = [made, made.spec]);
  const setUp = Reflect.get(Channel.prototype, 'setUp');
  Channel.prototype.setUp = async function (this: Channel) {
    await setUp.call(this);
    noteChannel(this);
  };
  const scratch = mkdtempSync(join(tmpdir(), 'cellpilot-healthy-'));
  try {
    const outcome = await dryRun(test, {
      bench,
      out: out || join(scratch, 'run'),
      before: (made) => (run = made),
      observe,
      onEvent,
      onSample(sample) {
        rows.push(sample);
        rowCurrent_A = run.simulator.cell('ch1').current_A;
        ownMost_A = Math.max(ownMost_A, Math.abs(rowCurrent_A));
      },
    });
    if (outcome.status !== 'finished') broken.push(`failed: ${outcome.reason}, in "${step?.description}"`);
    return { broken, holds, warnings, rows, outcome };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { broken, holds, warnings, rows, refusal: error.message };
  } finally {
    Channel.prototype.setUp = setUp;
    rmSync(scratch, { recursive: true, force: true });
  }
}

export function judge(seed: number, out?: string) {
  const { test, bench, slow } = caseOf(seed);
  return judgeRun(test, bench, { slow, out });
}
