import uPlot from 'uplot';
import type { Figure, Line, Panel } from '../figure.js';
import { axisTitle, padded, ticksOf, valueAxis, valueText, type Range, type ShownAxis } from './axes.js';
import { element } from './dom.js';
import { drawMarks, STEP_STRIP_PX } from './marks.js';
import { cssColour, themed } from './theme.js';

/** What a panel needs of the plot that holds it. */
export interface PanelHost {
  readonly figure: Figure;
  readonly syncKey: string;
  readonly xAxis: ShownAxis;
  readonly xRange: Range;
  zoomTo(range: Range | undefined): void;
  showCursor(x: number | undefined): void;
}

/** One y axis with its lines, and a legend that shows their values under the cursor. */
export class PanelView {
  private readonly plot: uPlot;
  private readonly title = element('b');
  private yAxis: ShownAxis;
  private readonly swatches: HTMLElement[] = [];
  private readonly values: HTMLElement[] = [];

  constructor(
    private readonly host: PanelHost,
    private readonly index: number,
    parent: HTMLElement,
  ) {
    const { y, lines } = this.panel;
    this.yAxis = valueAxis(this.panel);
    const isLast = index === host.figure.panels.length - 1;
    const entries = lines.map((line, place) => this.legendEntry(line, place));
    parent.append(element('div', { className: 'legend' }, this.title, ...entries));
    const options: uPlot.Options = {
      width: parent.clientWidth,
      height: (this.panel.height_px ?? 260) + (isLast ? 20 : 0),
      padding: [index === 0 && host.figure.steps ? STEP_STRIP_PX + 2 : 8, 18, 0, 0],
      legend: { show: false },
      scales: {
        x: { time: false, range: () => host.xRange },
        y: { range: (_plot, min, max) => padded(min, max, y) },
      },
      axes: [
        { ...ticksOf(() => host.xAxis, 'x'), ...(isLast ? { size: 26 } : { size: 8, values: () => [] }) },
        { ...ticksOf(() => this.yAxis, 'y'), size: (_plot, labels) => axisWidth_px(labels) },
      ],
      series: [{}, ...lines.map(seriesOf)],
      cursor: {
        y: false,
        points: { size: 7 },
        sync: {
          key: host.syncKey,
          filters: { pub: (type) => type === 'mousemove' || type === 'mouseleave' },
        },
        // Its own drag would wipe the selection that `zoomByDragging` draws.
        bind: { mousedown: () => null, dblclick: () => null },
        dataIdx: nearestPoint,
      },
      hooks: {
        drawAxes: [
          (plot) => drawMarks(plot, host.figure, index === 0),
          (plot) => drawBands(plot, this.panel.lines),
        ],
        setCursor: [(plot) => this.showValues(plot)],
      },
    };
    this.plot = new uPlot(options, aligned(lines), parent);
    this.zoomByDragging();
  }

  private get panel(): Panel {
    return this.host.figure.panels[this.index]!;
  }

  /** Draws at once, since a print does not wait for the next frame. */
  draw(width_px: number): void {
    const { lines } = this.panel;
    this.yAxis = valueAxis(this.panel);
    this.title.textContent = axisTitle(this.yAxis);
    this.swatches.forEach((swatch, place) => (swatch.style.color = cssColour(lines[place]!.colour)));
    this.plot.batch(() => {
      this.plot.setSize({ width: width_px, height: this.plot.height });
      this.plot.setData(aligned(lines));
    });
  }

  destroy(): void {
    this.plot.destroy();
  }

  private legendEntry({ label, style }: Line, place: number): HTMLElement {
    const value = (this.values[place] = element('span', { className: 'value' }));
    if (this.panel.lines.length === 1 && label === this.panel.y.name) return value;
    const swatch = (this.swatches[place] = element('i', { className: style ?? '' }));
    // Values in a long legend would push the plot away from under the cursor.
    value.hidden = this.panel.lines.length > 8;
    const button = element('button', { type: 'button', ariaPressed: 'true' }, swatch, label, value);
    button.onclick = () => {
      const show = button.ariaPressed !== 'true';
      button.ariaPressed = String(show);
      this.plot.setSeries(place + 1, { show });
    };
    return button;
  }

  private showValues(plot: uPlot): void {
    const { left = -1, idx, idxs } = plot.cursor;
    const row = left < 0 ? undefined : (idx ?? undefined);
    this.values.forEach((shown, place) => {
      const value = row === undefined ? undefined : plot.data[place + 1]![idxs?.[place + 1] ?? -1];
      shown.textContent = typeof value === 'number' ? valueText(value, this.yAxis) : '';
    });
    if (this.index === 0) this.host.showCursor(row === undefined ? undefined : plot.data[0][row]);
  }

  /** uPlot's own selection follows only a mouse. Pointer events cover a finger too. */
  private zoomByDragging(): void {
    const { over } = this.plot;
    let start_px: number | undefined;
    const position = ({ clientX }: PointerEvent): number =>
      Math.min(over.clientWidth, Math.max(0, clientX - over.getBoundingClientRect().left));
    const select = (left: number, width: number): void =>
      this.plot.setSelect({ left, width, top: 0, height: over.clientHeight }, false);
    over.onpointerdown = (event) => {
      if (event.button !== 0) return;
      start_px = position(event);
      over.setPointerCapture(event.pointerId);
    };
    over.onpointermove = (event) => {
      if (start_px !== undefined)
        select(Math.min(start_px, position(event)), Math.abs(position(event) - start_px));
    };
    over.onpointerup = over.onpointercancel = ({ type }) => {
      const { left, width } = this.plot.select;
      start_px = undefined;
      select(0, 0);
      if (type === 'pointerup' && width > 4)
        this.host.zoomTo([this.plot.posToVal(left, 'x'), this.plot.posToVal(left + width, 'x')]);
    };
    over.ondblclick = () => this.host.zoomTo(undefined);
  }
}

/** The same for all usual labels, so that stacked panels line up. */
function axisWidth_px(labels: string[] | null): number {
  return Math.max(54, 8 + 7.5 * Math.max(0, ...(labels ?? []).map((label) => label.length)));
}

function drawBands(plot: uPlot, lines: Line[]): void {
  const { ctx, bbox } = plot;
  lines.forEach(({ x, y, band, colour }, place) => {
    if (!band || !plot.series[place + 1]!.show) return;
    const edge = (side: 1 | -1): [number, number][] =>
      x.map((at, row) => [
        plot.valToPos(at, 'x', true),
        plot.valToPos(y[row]! + side * band[row]!, 'y', true),
      ]);
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    ctx.beginPath();
    for (const point of [...edge(1), ...edge(-1).reverse()]) ctx.lineTo(...point);
    ctx.globalAlpha = 0.25;
    ctx.fillStyle = cssColour(colour);
    ctx.fill();
    ctx.restore();
  });
}

function seriesOf({ colour, style, x }: Line): uPlot.Series {
  const stroke = (): string => cssColour(colour);
  const dotted = style === 'dots' || style === 'line-and-dots' || x.length === 1;
  return {
    stroke,
    width: style === 'thin' || style === 'dashed' ? 1.25 : 1.75,
    dash: style === 'dashed' ? [5 * uPlot.pxRatio, 4 * uPlot.pxRatio] : [],
    pxAlign: 0,
    points: {
      show: dotted,
      size: x.length > 100 ? 3 : 6,
      stroke,
      fill: style === 'dots' ? () => themed('surface') : stroke,
    },
    ...(style === 'dots' && { paths: () => null }),
  };
}

/** Joining keeps one point for each x, so lines that already share theirs are left as they are. */
function aligned(lines: Line[]): uPlot.AlignedData {
  const shared = lines[0]?.x ?? [];
  if (lines.every(({ x }) => x.length === shared.length && x.every((value, row) => value === shared[row])))
    return [shared, ...lines.map(({ y }) => y)];
  return uPlot.join(lines.map(({ x, y }) => [apart(x), y]));
}

/** Moves repeated x values apart by far less than a pixel. */
function apart(x: number[]): number[] {
  let repeats = 0;
  return x.map((value, row) => value + 1e-8 * (repeats = value === x[row - 1] ? repeats + 1 : 0));
}

/** After a join, a line has holes at the other lines' x values. Outside its own span it has no value. */
function nearestPoint(plot: uPlot, series: number, row: number): number | null {
  const [x, y] = [plot.data[0], plot.data[series]!];
  let [before, after] = [row, row];
  while (before >= 0 && y[before] === undefined) before--;
  while (after < y.length && y[after] === undefined) after++;
  if (before < 0 || after === y.length) return null;
  return x[row]! - x[before]! <= x[after]! - x[row]! ? before : after;
}
