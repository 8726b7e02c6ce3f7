import assert from 'node:assert/strict';
import { LinkError } from '../../src/core/errors.js';
import type { Instrument } from '../../src/core/instrument.js';
import type { ScriptedFault } from '../../src/core/simulation.js';

/** The cell of every case. It starts half full, near 3.8 V. */
export const CELL = { capacity_Ah: 4, min_voltage_V: 2.886, max_voltage_V: 4.1917, resistance_ohm: 0.05 };

/** The cell's true state and history, whatever the instrument reads. */
export interface TrueCell {
  voltage_V: number;
  current_A: number;
  temperature_degC: number;
  output_on: boolean;
  record: Record<`${'min' | 'max'}_${'voltage_V' | 'current_A'}`, number> & {
    last_off_s: number | undefined;
  };
}

/** A driver, its emulator and a simulated cell, on a virtual clock. Each case gets a new one. */
export interface Rig {
  /** Closes the link before it, and opens a new one. `model` is what the bench file claims. */
  connect(model?: string): Promise<Instrument>;
  cell(): TrueCell;
  inject(fault: Omit<ScriptedFault, 'at_s'>): void;
  wait(duration_s: number): Promise<void>;
  /** From now on, a message reaches the instrument only if `passes` says so. */
  intercept(passes: (message: string, isQuery: boolean) => boolean): void;
}

export type Cases<Subject> = Record<string, (rig: Rig, subject: Subject) => Promise<void>>;

export function assertNear(actual: number, expected: number, tolerance: number, what: string): void {
  assert(Math.abs(actual - expected) <= tolerance, `${what} is ${actual}, not ${expected} ± ${tolerance}`);
}

const SPOILERS = ['garbage', 'half_line', 'endless_line', 'empty_reply', 'overflow', 'late_reply'] as const;

/** `reconnect` connects anew, and gives the way to take a reading. */
export async function assertRejectsSpoiledReplies(
  rig: Rig,
  reconnect: () => Promise<() => Promise<unknown>>,
  except?: (typeof SPOILERS)[number],
): Promise<void> {
  for (const kind of SPOILERS.filter((kind) => kind !== except)) {
    const read = await reconnect();
    await read();
    await rig.wait(2);
    rig.inject({ kind });
    await assert.rejects(read(), LinkError, `${kind} must be a LinkError`);
    await rig.wait(15);
    await assert.rejects(read(), LinkError, `after ${kind} the connection must stay spent`);
  }
}
