import { rounded } from '../core/numbers.js';
import type { RunEvent } from '../core/run-event.js';
import type { Series } from '../core/sample.js';
import type { StepType } from '../core/step.js';
import type { Colour, GapMark, Line, Panel, StepKind, StepMarks } from './figure.js';
import { thin } from './thin.js';

/** Past this many, steps too short to see are drawn as one. */
const MAX_STEP_MARKS = 2000;
const MAX_GAP_MARKS = 2000;
const SEVERAL_STEPS = { kind: 'mixed', label: 'Several short steps' } as const;
const LABELS: Record<StepKind, string> = {
  charge: 'Charge',
  discharge: 'Discharge',
  rest: 'Rest',
  mixed: 'Pulse',
};

/** Voltage, current and temperature over time, at about `points` points a line. */
export function timelinePanels(series: Series, points: number): Panel[] {
  const line = (label: string, colour: Colour, y: Float64Array, yDecimals: number, share = 1): Line => ({
    label,
    colour,
    ...thin(series.time_s, y, { points: points * share, xDecimals: 3, yDecimals }),
  });
  const temperatures = [
    series.surface_degC && line('Cell', 3, series.surface_degC, 2, 0.25),
    series.ambient_degC && line('Ambient', 6, series.ambient_degC, 2, 0.25),
  ].filter((each): each is Line => each?.y.some((value) => value !== null) ?? false);
  const panels: Panel[] = [
    {
      y: { name: 'Voltage', unit: 'V', decimals: 4 },
      lines: [line('Voltage', 'main', series.voltage_V, 5)],
      height_px: 250,
    },
    {
      y: { name: 'Current', unit: 'A', decimals: 6 },
      lines: [line('Current', 'ink', series.current_A, 8, 0.75)],
      height_px: 130,
    },
  ];
  if (temperatures.length > 0)
    panels.push({
      y: { name: 'Temperature', unit: '°C', decimals: 1, least_span: 3 },
      lines: temperatures,
      height_px: 130,
    });
  return panels;
}

interface MarkedStep {
  from_s: number;
  kind: StepKind;
  label: string;
}

/** A run's steps, from its events. */
export function stepsOfRun(events: readonly RunEvent[]): StepMarks {
  return packed(
    events
      .filter((event) => event.type === 'step_start')
      .map(({ time_s, step_type, description }) => ({
        from_s: time_s,
        kind: kindOf(step_type),
        label: description.slice(0, 80),
      })),
  );
}

function kindOf(type: StepType): StepKind {
  if (type.endsWith('CHG')) return 'charge';
  if (type.endsWith('DCH')) return 'discharge';
  return type === 'REST' ? 'rest' : 'mixed';
}

/** A file has no events: a step begins where its step column or the current's direction changes. */
export function stepsOfFile({ time_s, current_A, step }: Series, restBelow_A: number): StepMarks {
  const shortest_s = ((time_s.at(-1) ?? 0) - (time_s[0] ?? 0)) / 1e5;
  const steps: MarkedStep[] = [];
  let kind: StepKind | undefined;
  for (let row = 0; row < time_s.length; row++) {
    const current = current_A[row]!;
    const next = current > restBelow_A ? 'charge' : current < -restBelow_A ? 'discharge' : 'rest';
    if (next === kind && !(step && Math.abs(step[row]! - step[row - 1]!) > 0)) continue;
    kind = next;
    // The first row of a step often still shows no current, and noise must not fill memory with steps.
    const previous = steps.at(-1);
    if (previous && time_s[row]! - previous.from_s < shortest_s) {
      previous.kind = kind;
      previous.label = LABELS[kind];
    } else steps.push({ from_s: time_s[row]!, kind, label: LABELS[kind] });
  }
  return packed(steps);
}

function packed(steps: MarkedStep[]): StepMarks {
  const span_s = (steps.at(-1)?.from_s ?? 0) - (steps[0]?.from_s ?? 0);
  const shortest_s = steps.length > MAX_STEP_MARKS ? (2 * span_s) / MAX_STEP_MARKS : 0;
  const marks: StepMarks = { from_s: [], type: [], types: [] };
  const known = new Map<string, number>();
  let merging = false;
  steps.forEach((step, index) => {
    const short = (steps[index + 1]?.from_s ?? Infinity) - step.from_s < shortest_s;
    if (short && merging) return;
    merging = short;
    const { kind, label } = short ? SEVERAL_STEPS : step;
    if (!known.has(kind + label)) known.set(kind + label, marks.types.push({ kind, label }) - 1);
    marks.from_s.push(rounded(step.from_s, 3));
    marks.type.push(known.get(kind + label)!);
  });
  return marks;
}

export function gapsOfRun(events: readonly RunEvent[]): GapMark[] {
  return longestGaps(
    events.filter((event) => event.type === 'gap').map(({ from_s, time_s }) => ({ from_s, to_s: time_s })),
  );
}

function longestGaps(gaps: GapMark[]): GapMark[] {
  return gaps
    .map(({ from_s, to_s }) => ({ from_s: rounded(from_s, 3), to_s: rounded(to_s, 3) }))
    .sort((a, b) => b.to_s - b.from_s - (a.to_s - a.from_s))
    .slice(0, MAX_GAP_MARKS);
}

/** In a file, a gap is a wait of minutes that is also many times those before and after it. */
export function gapsOfFile({ time_s }: Series): GapMark[] {
  const gaps: GapMark[] = [];
  for (let row = 2; row < time_s.length - 1; row++) {
    const from_s = time_s[row - 1]!;
    const to_s = time_s[row]!;
    if (to_s - from_s < 600) continue;
    const usual_s = Math.max(from_s - time_s[row - 2]!, time_s[row + 1]! - to_s);
    if (to_s - from_s > 10 * usual_s) gaps.push({ from_s, to_s });
  }
  return longestGaps(gaps);
}
