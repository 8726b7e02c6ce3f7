import { Fault } from '../../core/errors.js';
import { clamp } from '../../core/numbers.js';
import type { Gap } from '../../core/run-event.js';
import type { Sample } from '../../core/sample.js';
import {
  counted_Ah,
  doubt,
  doubtSinceSwitch,
  FLOAT_C_RATE,
  isHold,
  JUMPED,
  SLOWEST_READING_S,
} from './frozen.js';
import { type Guard, type Judgement, type Poll, POLLS_TO_BELIEVE } from './guard.js';

/** The flattest that a cell's curve gets, per unit of SOC: the plateau of LFP. */
const FLATTEST_V = 0.005;
/** How much the resistance of leads may drift as they warm. */
const LEAD_DRIFT_OHM = 0.01;
/** A healthy reading does not move this far in one poll after standing still. */
const JUMP_V = 0.005;
/** A cell has at least this share of the resistance that its test file states. */
const LEAST_DROP = 0.25;

interface Unchanged {
  since: Sample;
  polls: number;
  /** The driving output's own voltage, at the first and the latest of the polls that were the same. */
  first_V: number;
  latest_V: number;
  /** What was set at the last poll. Left out after a rest or a gap. A new setting explains a jump. */
  setting?: { step: number; current_A: number; voltage_V: number };
  /** When the rest began that the reading has not noticed. */
  rest_s?: number;
  /** The voltage stayed the same all through a rest. */
  outlastedRest?: boolean;
  /** That rest took away a drop that the voltmeter cannot have missed. */
  missedDrop?: boolean;
  saved?: boolean;
}

/** Notices a reading that stays exactly the same while charge passes, in one step or over many. */
export const frozenReading: Guard<Unchanged | null> = {
  name: 'frozen_reading',
  remembers: 'run',
  initial: null,
  check(state, poll) {
    const { sample, output_V, channel } = poll;
    if (!channel.driving) return state ? atRest(state, poll) : undefined;
    const { current_A, voltage_V } = channel.driving.setpoint;
    const setting = { step: sample.step, current_A, voltage_V };
    if (state && isUnchanged(state.since, poll)) {
      const next = { ...state, polls: state.polls + 1, latest_V: output_V, setting, rest_s: undefined };
      // The drop in the leads changes with the setting.
      return stillFrozen(isSameSetting(state, setting) ? next : { ...next, first_V: output_V }, poll);
    }
    return {
      state: { since: sample, polls: 0, first_V: output_V, latest_V: output_V, setting },
      event: state && isSameSetting(state, setting) ? thawed(state, poll) : undefined,
    };
  },
  afterGap: (state) => state && { ...state, setting: undefined, outlastedRest: false },
};

/** A hold keeps its voltage by design. A set current must move it, even if the current's own reading flickers. */
function isUnchanged(since: Sample, { sample, channel, error_A }: Poll): boolean {
  if (sample.voltage_V !== since.voltage_V) return false;
  const off_A = Math.abs(Math.abs(sample.current_A) - channel.driving!.setpoint.current_A);
  return sample.current_A === since.current_A || (off_A <= error_A && !isHold(since) && !isHold(sample));
}

const isSameSetting = ({ setting: before }: Unchanged, now: NonNullable<Unchanged['setting']>): boolean =>
  before?.step === now.step && before.current_A === now.current_A && before.voltage_V === now.voltage_V;

/** A slow instrument repeats its reading to a fast poll. */
const hasLasted = ({ since, polls }: Unchanged, { sample, channel }: Poll): boolean =>
  polls >= 2 * POLLS_TO_BELIEVE &&
  sample.time_s - since.time_s >=
    Math.max(SLOWEST_READING_S, 2 * POLLS_TO_BELIEVE * channel.spec.voltmeter.refresh_s);

const hasJumped = ({ since }: Unchanged, { sample, channel }: Poll): boolean =>
  Math.abs(sample.voltage_V - since.voltage_V) >
  Math.max(JUMP_V, 5 * channel.spec.voltmeter.accuracy.resolution);

function atRest(state: Unchanged, poll: Poll): Judgement<Unchanged | null> {
  const { voltage_V, time_s } = poll.sample;
  if (voltage_V !== state.since.voltage_V) {
    const wasFrozen = state.outlastedRest && hasJumped(state, poll);
    return { state: null, event: wasFrozen ? doubt(poll, state.since, JUMPED) : undefined };
  }
  const { rest_s = time_s } = state;
  const outlastedRest = state.outlastedRest || time_s - rest_s >= SLOWEST_READING_S;
  const { test, channel } = poll;
  const drop_V = LEAST_DROP * Math.abs(state.since.current_A) * test.cell.resistance_ohm;
  const missedDrop =
    outlastedRest && drop_V > Math.max(JUMP_V, 5 * channel.spec.voltmeter.accuracy.resolution);
  const isNews = missedDrop && !state.missedDrop;
  return {
    state: {
      ...state,
      setting: undefined,
      rest_s,
      outlastedRest,
      missedDrop: missedDrop || state.missedDrop,
    },
    event: isNews ? doubt(poll, state.since, ', and also at rest. Its reading is frozen') : undefined,
    save: isNews,
  };
}

function stillFrozen(state: Unchanged, poll: Poll): Judgement<Unchanged> {
  const { sample, channel, test } = poll;
  const { capacity_Ah } = test.cell;
  if (state.missedDrop) {
    const { cause } = doubt(poll, state.since, ', and also at rest. Its reading is frozen.');
    return { state, event: doubtSinceSwitch(poll), fault: new Fault('instrument', cause) };
  }
  const floating = isHold(sample) && Math.abs(sample.current_A) < FLOAT_C_RATE * capacity_Ah;
  if (floating || !hasLasted(state, poll)) return { state };
  const most_Ah = capacity_Ah * clamp(channel.spec.voltmeter.accuracy.resolution / FLATTEST_V, 0.05, 0.5);
  const passed_Ah = Math.abs(counted_Ah(state.since, sample));
  if (passed_Ah <= most_Ah / 10 || (passed_Ah <= most_Ah && state.saved)) return { state };
  if (passed_Ah <= most_Ah) return { state: { ...state, saved: true }, save: true };
  const event = doubt(poll, state.since, '. Its reading is frozen');
  const fault = new Fault('instrument', `${event.cause}, or the cell leaks as much as it is given.`);
  return { state, event, fault };
}

/** For the first poll that differs, at the same setting. */
function thawed(state: Unchanged, poll: Poll): Gap | undefined {
  if (!hasLasted(state, poll)) return undefined;
  const { since } = state;
  const { sample, channel, error_A } = poll;
  const currentJumped =
    Math.abs(sample.current_A - since.current_A) > error_A + 0.1 * Math.abs(since.current_A);
  if (hasJumped(state, poll) || (currentJumped && isHold(sample))) return doubt(poll, since, JUMPED);
  const output = channel.driving!;
  const steps_V = channel.spec.voltmeter.accuracy.resolution + output.spec.read_voltage.resolution;
  if (
    Math.abs(state.latest_V - state.first_V) <=
    JUMP_V + steps_V + Math.abs(since.current_A) * LEAD_DRIFT_OHM
  )
    return undefined;
  return doubt(poll, since, `, though ${output.name} saw the voltage move. Its reading was frozen`);
}
