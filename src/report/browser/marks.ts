import uPlot from 'uplot';
import type { Figure, StepKind } from '../figure.js';
import { element } from './dom.js';
import { themed } from './theme.js';

export const STEP_STRIP_PX = 9;

const STEP_COLOURS: Record<StepKind, string> = {
  charge: 'charge',
  discharge: 'discharge',
  rest: 'rest',
  mixed: 'series-4',
};

/** Gaps as red bands, step changes as lines, and above the first panel a strip coloured by kind of step. */
export function drawMarks(plot: uPlot, { steps, gaps }: Figure, withStrip: boolean): void {
  const { ctx, bbox } = plot;
  const pixel = uPlot.pxRatio;
  const right = bbox.left + bbox.width;
  const place = (time_s: number): number =>
    Math.min(right, Math.max(bbox.left, plot.valToPos(time_s, 'x', true)));
  ctx.save();
  if (steps) {
    const colours = steps.types.map(({ kind }) => themed(STEP_COLOURS[kind]));
    const boundary = themed('line');
    steps.from_s.forEach((from_s, index) => {
      const [left, end] = [place(from_s), place(steps.from_s[index + 1] ?? Infinity)];
      if (end <= left) return;
      ctx.fillStyle = colours[steps.type[index]!]!;
      if (withStrip)
        ctx.fillRect(left, bbox.top - STEP_STRIP_PX * pixel, Math.max(pixel, end - left), 5 * pixel);
      ctx.fillStyle = boundary;
      if (left > bbox.left && end - left > 6 * pixel)
        ctx.fillRect(Math.round(left), bbox.top, pixel, bbox.height);
    });
  }
  ctx.fillStyle = themed('gap');
  for (const { from_s, to_s } of gaps ?? []) {
    const [left, end] = [place(from_s), place(to_s)];
    if (end > left) ctx.fillRect(left, bbox.top, Math.max(2 * pixel, end - left), bbox.height);
  }
  ctx.restore();
}

export function markAt({ steps, gaps }: Figure, time_s: number): string {
  if (gaps?.some((gap) => gap.from_s < time_s && time_s < gap.to_s)) return 'Gap: nothing was measured';
  const index = steps?.from_s.findLastIndex((from_s) => from_s <= time_s) ?? -1;
  return steps?.types[steps.type[index] ?? -1]?.label ?? '';
}

/** What the colours of the marks mean. */
export function markKey({ steps, gaps }: Figure): HTMLElement[] {
  const entries = (Object.keys(STEP_COLOURS) as StepKind[])
    .filter((kind) => steps?.types.some((type) => type.kind === kind))
    .map((kind) => [kind === 'mixed' ? 'pulses, profiles, short steps' : kind, STEP_COLOURS[kind]] as const);
  return [...entries, ...(gaps?.length ? [['gap', 'gap'] as const] : [])].map(([label, colour]) => {
    const swatch = element('i', { className: 'block' });
    swatch.style.color = `var(--${colour})`;
    return element('span', {}, swatch, label);
  });
}
