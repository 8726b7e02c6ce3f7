import { element, showLocalTimes } from '../../report/browser/dom.js';
import { drawFigures, Plot } from '../../report/browser/plot.js';
import type { Figure, Line, Panel } from '../../report/figure.js';
import type { HistoryUpdate } from '../updates.js';
import { askAboutRun, byId, Declined, REFRESH_MS, repeat } from './requests.js';

const RESULTS_EVERY_MS = 5000;
const ZOOM_SETTLES_MS = 120;

/** Joins each line of `base` with the line of the same name in `other`. */
function combined(base: Panel[], other: Panel[], join: (line: Line, part: Line) => Line): Panel[] {
  const parts = other.flatMap(({ lines }) => lines).filter(({ x }) => x.length > 0);
  return base.map((panel) => ({
    ...panel,
    lines: panel.lines.map((line) => parts.filter(({ label }) => label === line.label).reduce(join, line)),
  }));
}

const extended = (line: Line, part: Line): Line => ({
  ...line,
  x: line.x.concat(part.x),
  y: line.y.concat(part.y),
});

function overlaid(line: Line, part: Line): Line {
  const from = line.x.findLastIndex((x) => x < part.x[0]!) + 1;
  const to = line.x.findLastIndex((x) => x <= part.x.at(-1)!) + 1;
  const spliced = <Value>(old: Value[], inner: Value[]): Value[] =>
    old.slice(0, from).concat(inner, old.slice(to));
  return { ...line, x: spliced(line.x, part.x), y: spliced(line.y, part.y) };
}

/** Keeps the plots and the events up to date. A zoom fetches the rows that the thinned lines leave out. */
export async function followHistory(root: HTMLElement): Promise<void> {
  const caption = element('figcaption', { hidden: true });
  let cursor = '';
  let plot: Plot | undefined;
  let whole: Panel[] = [];
  let detail: Panel[] = [];
  let tip: Panel[] = [];
  let marks: Pick<Figure, 'steps' | 'gaps'> = {};
  let zoomTimer: number | undefined;
  const figure = (): Figure => ({
    x: 'time',
    panels: combined(combined(whole, detail, overlaid), tip, overlaid),
    ...marks,
  });

  async function fetchDetail(shown: Plot): Promise<void> {
    const range = shown.zoom;
    const panels = range
      ? await askAboutRun<Panel[]>('detail', { from_s: `${range[0]}`, to_s: `${range[1]}` })
      : [];
    if (range !== shown.zoom) return;
    detail = panels;
    shown.update(figure());
  }

  function newPlot(): Plot {
    const made = new Plot(root, figure());
    made.onZoom = () => {
      clearTimeout(zoomTimer);
      // Without the detail, the thinned lines still show.
      zoomTimer = setTimeout(() => void fetchDetail(made).catch(() => undefined), ZOOM_SETTLES_MS);
    };
    return made;
  }

  async function refresh(): Promise<void> {
    try {
      const update = await askAboutRun<HistoryUpdate>('history', { cursor });
      caption.hidden = true;
      if (update.cursor === cursor && JSON.stringify(update.tip) === JSON.stringify(tip)) return;
      ({ cursor, tip } = update);
      whole = update.append ? combined(whole, update.panels, extended) : update.panels;
      if (update.events) {
        marks = { steps: update.events.steps, gaps: update.events.gaps };
        byId('events').innerHTML = update.events.markup;
        showLocalTimes(byId('events'), { brief: true });
      }
      if (plot) plot.update(figure());
      else plot = newPlot();
    } catch (error) {
      if (error instanceof Declined) Object.assign(caption, { textContent: error.message, hidden: false });
    }
  }

  // Errors are left to the request for the full history, which follows.
  whole = await askAboutRun<Panel[]>('outline').catch(() => []);
  if (whole.length > 0) {
    plot = newPlot();
    Object.assign(caption, { textContent: 'An outline, while all rows are read…', hidden: false });
  }
  root.append(caption);
  await refresh();
  void repeat(REFRESH_MS, refresh);
}

export async function followResults(root: HTMLElement): Promise<void> {
  let shown = '';
  async function refresh(): Promise<void> {
    try {
      const { markup } = await askAboutRun<{ markup: string }>('results');
      if (markup === shown) return;
      root.innerHTML = shown = markup;
      drawFigures(root);
    } catch (error) {
      if (error instanceof Declined) root.textContent = shown = error.message;
    }
  }
  await refresh();
  void repeat(RESULTS_EVERY_MS, refresh);
}
