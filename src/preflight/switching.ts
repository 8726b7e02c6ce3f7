import type { ChannelSpec } from '../bench/channel.js';
import { formatDuration } from '../core/format.js';
import type { Step } from '../core/step.js';
import { directionOf } from '../run/setpoints.js';

/** Switching is worth a warning once it takes this share of a step. */
const LARGE_SHARE = 0.1;

export interface Switching {
  output: string;
  /** Of the step's time. */
  share: number;
  message: string;
}

/** For a timed step that is short beside the time that its output needs to start and to show its current. */
export function slowSwitching(step: Step, channel: ChannelSpec): Switching | undefined {
  if ((step.kind !== 'current' && step.kind !== 'power') || !step.duration_s) return undefined;
  const { name, spec } = channel[directionOf(step.kind === 'current' ? step.current_A : step.power_W)]!;
  const shown_s = spec.settle_s + Math.max(spec.refresh_s, channel.voltmeter.refresh_s);
  const switching_s = (spec.start_delay_s ?? 0) + shown_s;
  const share = switching_s / step.duration_s;
  if (share < LARGE_SHARE) return undefined;
  const length =
    shown_s > step.duration_s
      ? `The step will last about ${formatDuration(shown_s)}`
      : 'The step keeps its length';
  const message =
    `${name} takes about ${formatDuration(switching_s)} to start a current and show it, which is a large part of a step of ` +
    `${formatDuration(step.duration_s)}. ${length}, and its charge is counted, but the cell may rest while ${name} is ` +
    'switched. Longer steps or a source-measure unit avoid that.';
  return { output: name, share, message };
}
