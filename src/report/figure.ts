// What the server hands to the browser's plotting code. It is plain JSON, and this file imports nothing.

/** Panels stacked over one x axis, which zoom together. */
export interface Figure {
  /** `time` is test time in seconds, shown in a unit that suits the test's length. */
  x: Axis | 'time';
  panels: Panel[];
  steps?: StepMarks;
  gaps?: GapMark[];
}

export interface Axis {
  name: string;
  unit: string;
  /** Of a value under the cursor. */
  decimals: number;
  /** The axis covers at least this much, so that noise does not fill the plot. */
  least_span?: number;
}

export interface Panel {
  y: Axis;
  lines: Line[];
  height_px?: number;
}

export type Colour =
  | 'main'
  | 'charge'
  | 'discharge'
  | 'ink'
  /** A place in the palette for things with no order. */
  | number
  /** From 0 (cold) to 1 (hot). */
  | { heat: number };

export interface Line {
  label: string;
  colour: Colour;
  /** Left out: a solid line. */
  style?: 'thin' | 'dashed' | 'dots' | 'line-and-dots';
  /** Ascending. */
  x: number[];
  /** `null` breaks the line. */
  y: (number | null)[];
  /** At each x, how far a shaded band reaches on either side of the line. */
  band?: number[];
}

export type StepKind = 'charge' | 'discharge' | 'rest' | 'mixed';

/** Each step lasts until the next begins. `type` indexes `types`, since a test repeats few kinds of step. */
export interface StepMarks {
  from_s: number[];
  type: number[];
  types: { kind: StepKind; label: string }[];
}

export interface GapMark {
  from_s: number;
  to_s: number;
}
