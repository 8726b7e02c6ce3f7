import type { Counters } from '../core/sample.js';

// Brings what an earlier cellpilot stored up to today's formats, as it is read.

/** The parts of a checkpoint of format 1 that format 2 renamed or replaced. */
interface CheckpointFormat1 {
  format: 1;
  counters?: Counters;
  exposure?: unknown;
  finding?: unknown;
  progress?: { standing?: unknown; unsoaked?: boolean; stroke?: { origin_Ah: number } };
}

/** Anything but a checkpoint of format 1 is given back as it is. */
export function upgradeCheckpoint(stored: unknown): unknown {
  const old = stored as CheckpointFormat1 | null | undefined;
  if (old?.format !== 1 || !old.counters || !old.progress) return stored;
  const { exposure, finding, ...kept } = old;
  const { standing, unsoaked, stroke, ...progress } = old.progress;
  const { charged_Ah, discharged_Ah } = old.counters;
  // Format 1 knew only the net charge since the last reversal.
  const net_Ah = stroke ? charged_Ah - discharged_Ah - stroke.origin_Ah : 0;
  return {
    ...kept,
    format: 2,
    progress: { ...progress, default_soak: standing, needs_soak: unsoaked },
    guards: {
      net_charge: { in_Ah: Math.max(0, net_Ah), out_Ah: Math.max(0, -net_Ah), charged_Ah, discharged_Ah },
    },
    possible_current: exposure,
    shutoff: finding,
  };
}
