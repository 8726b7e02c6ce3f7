import { isTimeout } from '../core/limits.js';
import type { LiveState, RunRecord, Waiting } from '../core/run-record.js';
import type { Counters } from '../core/sample.js';

// Brings what an earlier cellpilot stored up to today's formats, as it is read. Format 1 kept some causes only as
// words, so this is the one place that reads a message.

/** The parts of a checkpoint of format 1 that format 2 renamed or replaced. */
interface CheckpointFormat1 {
  format: 1;
  counters?: Counters;
  exposure?: unknown;
  finding?: { tripped?: string };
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
  const [, output, protection] = /^(.*) has tripped \((.*)\)$/s.exec(finding?.tripped ?? '') ?? [];
  const trip = protection && !isTimeout(protection) ? { output, protection } : undefined;
  return {
    ...kept,
    format: 2,
    progress: { ...progress, default_soak: standing, needs_soak: unsoaked },
    guards: {
      net_charge: { in_Ah: Math.max(0, net_Ah), out_Ah: Math.max(0, -net_Ah), charged_Ah, discharged_Ah },
    },
    possible_current: exposure,
    shutoff: finding && { ...finding, tripped: undefined, trip },
  };
}

/** Anything but a run.json of format 1 is given back as it is. */
export function upgradeRecord(stored: unknown): unknown {
  const old = stored as (Pick<RunRecord, 'reason'> & { format: unknown }) | null | undefined;
  if (old?.format !== 1) return stored;
  const cause = typeof old.reason === 'string' && old.reason.replace(/\s*\S+ is NOT confirmed off.*/s, '');
  return { ...old, format: 2, ...(cause && { cause }) };
}

export function upgradeLive(live: LiveState | undefined): LiveState | undefined {
  const message = live?.waiting_for;
  if (!live || typeof message !== 'string' || live.waiting) return live;
  const task = /^(.*) When it is there, run: cellpilot confirm /s.exec(message)?.[1];
  const kind = message.startsWith('The other cells in chamber') ? 'chamber' : 'link';
  const waiting: Waiting = task ? { kind: 'person', message, task } : { kind, message };
  return { ...live, waiting };
}
