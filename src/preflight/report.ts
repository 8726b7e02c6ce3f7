import type { Identity } from '../core/instrument.js';
import type { Test } from '../core/test-plan.js';
import { exerciseCurrent_A } from './exercise.js';
import { type PlannedStep, plannedSteps } from './planned-steps.js';
import { type Inspected, readsTemperature } from './preflight.js';

/** What pre-flight found on one channel. */
export interface PreflightReport {
  channel: string;
  name: string;
  instruments: Record<string, Identity>;
  voltmeter: string;
  voltage_V: number;
  /** Null where nothing reads one. */
  temperature_degC: number | null;
  protection: Inspected['protection'];
  budget?: Inspected['budget'];
  /** How closely the channel can follow each profile. One that it follows poorly is among the warnings. */
  profiles: string[];
  warnings: string[];
  steps: PlannedStep[];
  expected_duration_s: number;
  /** The most that the exercise would pass. */
  exercise_current_A: number;
}

export function reportOf(name: string, test: Test, inspected: Inspected): PreflightReport {
  const { channel, chamber, instruments, reading, ambient_degC, protection, warnings, forecast } = inspected;
  const directions = (['charge', 'discharge'] as const).filter((direction) => channel.spec[direction]);
  return {
    channel: channel.name,
    name,
    instruments,
    voltmeter: channel.spec.voltmeter.name,
    voltage_V: reading.voltage_V,
    temperature_degC: readsTemperature(channel, chamber) ? (reading.surface_degC ?? ambient_degC!) : null,
    protection,
    budget: inspected.budget,
    profiles: [...forecast.notes],
    warnings,
    steps: plannedSteps(test, forecast),
    expected_duration_s: forecast.total_s,
    exercise_current_A: Math.max(
      ...directions.map((direction) => exerciseCurrent_A(test, channel, direction)),
    ),
  };
}
