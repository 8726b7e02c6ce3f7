import type { OutputSpec, Trips } from '../src/core/instrument.js';
import type { ScpiClient } from '../src/transport/scpi.js';

/** A protection on top of the voltage limit. A unit whose firmware lacks its commands runs without it. */
export interface Backstop {
  /** Its phrase in `OutputSpec.protections`, if it has one there. */
  name: string;
  /** A timer or a watchdog is armed only while the output is off. Left out: a trip. */
  kind?: 'timer' | 'watchdog';
  /** Must read back what it sets, and must not switch the output on. */
  arm(scpi: ScpiClient, trips: Trips): Promise<void>;
}

/** Within every model's lowest current range, so that a range left by the last user cannot fail the probe. */
const PROBE_CURRENT_A = 1;

/** Arms each backstop once for each unit, with the output off, and gives those that the unit took. */
export async function probeBackstops(
  scpi: ScpiClient,
  spec: OutputSpec,
  backstops: readonly Backstop[],
  longest_s: number,
): Promise<Backstop[]> {
  const trips = {
    over_voltage_V: spec.max_voltage_V,
    under_voltage_V: 0,
    over_current_A: Math.min(spec.max_current_A, PROBE_CURRENT_A),
    longest_s,
  };
  const present = [];
  for (const backstop of backstops) {
    if (await scpi.supports(backstop.name, (probe) => backstop.arm(probe, trips))) present.push(backstop);
  }
  return present;
}

/** A unit with no trips does not know the commands that clear them, so its complaints are dropped. */
export async function clearTrips(scpi: ScpiClient, ...commands: string[]): Promise<void> {
  for (const command of commands) await scpi.write(command);
  await scpi.takeErrors();
}

/** The spec of a unit that lacks these backstops. */
export function withoutBackstops(spec: OutputSpec, missing: readonly Backstop[]): OutputSpec {
  if (missing.length === 0) return spec;
  const names = missing.map(({ name }) => name);
  return {
    ...spec,
    protections: spec.protections.filter((name) => !names.includes(name)),
    watchdog_s: missing.some(({ kind }) => kind === 'watchdog') ? undefined : spec.watchdog_s,
    missing_backstops: names,
  };
}
