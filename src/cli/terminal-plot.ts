import { ocvAt_V } from '../analysis/curve.js';
import type { Curve } from '../analysis/result.js';

const PLOT = { columns: 56, lines: 9 };
/** The bit of each dot of a Braille character, by column and then from the top. */
const DOTS = [
  [0x01, 0x02, 0x04, 0x40],
  [0x08, 0x10, 0x20, 0x80],
];

/** A small picture of an OCV curve, in lines of Braille dots. */
export function plotCurve(curve: Curve): string[] {
  const [low_V, high_V] = [curve.ocv_V[0]!, curve.ocv_V.at(-1)!];
  const [width, height] = [PLOT.columns * 2, PLOT.lines * 4];
  const depthAt = (x: number) =>
    Math.round(((high_V - ocvAt_V(curve, x / width)) / (high_V - low_V)) * (height - 1));
  const cells = Array.from({ length: PLOT.lines }, () => new Array<number>(PLOT.columns).fill(0x2800));
  for (let x = 0; x < width; x++) {
    for (let y = depthAt(x + 1); y <= depthAt(x); y++) cells[y >> 2]![x >> 1]! |= DOTS[x & 1]![y & 3]!;
  }
  const margin = ' '.repeat(10);
  return [
    ...cells.map((line, k) => {
      const voltage_V = high_V - ((high_V - low_V) * k) / (PLOT.lines - 1);
      return `${k % 4 ? `${margin}│` : `${voltage_V.toFixed(2).padStart(7)} V ┤`}${String.fromCharCode(...line)}`;
    }),
    `${margin}└${'─'.repeat(PLOT.columns)}`,
    `${margin} 0 %${'SOC'.padStart(PLOT.columns / 2 - 2)}${'100 %'.padStart(PLOT.columns / 2 - 1)}`,
  ];
}
