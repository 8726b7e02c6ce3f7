import type { Result } from '../analysis/result.js';
import { ROOM_DEGC, type SavedModel } from '../core/circuit.js';
import { Refusal } from '../core/errors.js';
import { formatQuantity, formatTemperature, volts } from '../core/format.js';
import { largest } from '../core/numbers.js';
import { cHeader } from './c-header.js';
import { linuxBattery, meshtasticArray, zephyrBattery } from './firmware.js';
import {
  AXES,
  chooseAxis,
  chooseTests,
  listTests,
  sourcesOfModel,
  sourcesOfResult,
  type Axis,
  type Source,
} from './sources.js';
import { tableOf, type Export, type Layout, type Table } from './tables.js';
import { theveninModule } from './thevenin.js';
import { describeAxis, describeDoubt, describeTable } from './words.js';

export const MODEL_FORMAT = 'pybamm-thevenin';
const MOST_POINTS = 1000;
const LINUX_POINTS = { usual: 51, most: 100, even: [2, 3, 5, 6, 11, 21, 26, 51] };
/** An even table that misses the curve by more than this gets a hint. */
const COARSE_V = 0.005;
/** A cut-off must leave this much of the curve. */
const LEAST_SPAN_V = 0.02;

interface Format {
  write(exported: Export): string;
  /** One file can hold several temperatures. */
  temperatureAxis?: boolean;
  /** The points that the firmware assumes, whatever the options say. */
  layout?: Layout;
}

const rows = ({ soc, ocv_V }: Table, more = ''): string =>
  soc.map((at, k) => `${at},${ocv_V[k]}${more}\n`).join('');

/** CSV has no comments, so a doubtful table is marked by a third column. */
const csv = ({ tables: [table] }: Export): string =>
  table!.doubtful ? `soc,ocv_V,doubtful\n${rows(table!, ',true')}` : `soc,ocv_V\n${rows(table!)}`;

/** The one header line is also a comment: some versions of PyBaMM skip a line, and others skip comments. */
const pybammCsv = ({ tables: [table] }: Export): string =>
  `# SoC,OCV [V]${table!.doubtful ? ' (doubtful)' : ''}\n${rows(table!)}`;

function json({ name, simulated, tables }: Export): string {
  const written = tables.map((table) => {
    const { test, temperature_degC, c_rate, doubtful, axis, capacity_Ah } = table;
    const { max_error_V, max_soc_error, soc, ocv_V } = table;
    return {
      test,
      temperature_degC,
      c_rate,
      doubtful,
      axis,
      capacity_Ah,
      max_error_V,
      max_soc_error,
      soc,
      ocv_V,
    };
  });
  return `${JSON.stringify({ name, simulated, ...(tables.length > 1 ? { tables: written } : written[0]) }, null, 2)}\n`;
}

const FORMATS = {
  csv: { write: csv },
  json: { write: json, temperatureAxis: true },
  c: { write: cHeader, temperatureAxis: true },
  pybamm: { write: pybammCsv },
  linux: { write: linuxBattery, temperatureAxis: true, layout: { wholePercents: true } },
  zephyr: { write: zephyrBattery, layout: { points: 11, even: true } },
  meshtastic: { write: meshtasticArray, layout: { points: 11, even: true, wholeMillivolts: true } },
} satisfies Record<string, Format>;

export interface ExportOptions {
  format: keyof typeof FORMATS | typeof MODEL_FORMAT;
  /** A table of so many points, placed to minimise the worst error. Left out: the 101 even points. */
  points?: number;
  /** Puts the points at even steps of SOC. */
  even?: boolean;
  /** The OCV that counts as 0 %. */
  cutoff_V?: number;
  /** Left out: true where holds measured both ends. */
  axis?: Axis;
  /** One OCV test, counted from 1. Left out: the best at each temperature. */
  test?: number;
}

/** The OCV curve, or a whole model, as the text of a file, and what its user should know about it. */
export function exportCurve(
  from: Result | SavedModel,
  options: ExportOptions,
): { text: string; notes: string[] } {
  const { format: name, test, cutoff_V } = options;
  if (name === MODEL_FORMAT) return exportModel(from, options);
  if (!Object.hasOwn(FORMATS, name))
    throw new Refusal(
      `There is no format "${name}". Choose from ${[...Object.keys(FORMATS), MODEL_FORMAT].join(', ')}.`,
    );
  if (options.axis !== undefined && !AXES.includes(options.axis))
    throw new Refusal(`--axis takes ${AXES.join(' or ')}, not "${options.axis}".`);
  const format: Format = FORMATS[name];
  const layout = layoutOf(format, options);
  const sources = sourcesOf(from);
  const tests = chooseTests(sources, test, options.axis);
  if (tests.length > 1 && (!format.temperatureAxis || tests.some((each) => each.temperature_degC === null))) {
    const why = format.temperatureAxis
      ? 'Not every test has a temperature'
      : `A ${name} table holds one temperature (c, json and linux hold several)`;
    throw new Refusal(`${why}. Pick one test of ${from.name}:${listTests(sources)}`);
  }
  const axis = chooseAxis(tests, options.axis);
  if (cutoff_V !== undefined) checkCutoff(cutoff_V, tests, axis);
  const tables = tests.map((each) => tableOf(each, axis, layout, cutoff_V));
  const notes = [
    ...tables.flatMap((table, k) => [...notesOn(table, tests[k]!, layout, options)]),
    `${describeAxis(tables[0]!)} ${explainAxis(axis, tests)}`,
  ];
  if (test === undefined && tests.length < sources.length)
    notes.push(
      `Several tests share a temperature. A test with holds is preferred, and then the slowest and latest. To choose:${listTests(sources)}`,
    );
  if (from.simulated) notes.push('The data is simulated.');
  return { text: format.write({ name: from.name, simulated: from.simulated, tables }), notes };
}

function exportModel(from: Result | SavedModel, { points, even, cutoff_V, axis, test }: ExportOptions) {
  if (!('tables' in from))
    throw new Refusal(
      `${MODEL_FORMAT} needs a model. "cellpilot fit RUN --out DIR" makes one: then export that folder.`,
    );
  const [flag] =
    Object.entries({ points, even, cutoff: cutoff_V, axis, test }).find(([, value]) => value !== undefined) ??
    [];
  if (flag) throw new Refusal(`${MODEL_FORMAT} holds the whole model. Leave out --${flag}.`);
  return theveninModule(from);
}

function sourcesOf(from: Result | SavedModel): Source[] {
  if ('tables' in from) return sourcesOfModel(from);
  const sources = sourcesOfResult(from);
  if (!sources.length) throw new Refusal(`${from.name} has no OCV curve to export. ${from.found}`);
  return sources;
}

function layoutOf({ layout = {} }: Format, { format, points, even }: ExportOptions): Layout {
  if (layout.points) {
    if (points === undefined || points === layout.points) return layout;
    throw new Refusal(`A ${format} table always has ${layout.points} even points. Leave out --points.`);
  }
  const most = layout.wholePercents ? LINUX_POINTS.most : MOST_POINTS;
  if (points !== undefined && !(Number.isInteger(points) && points >= 2 && points <= most))
    throw new Refusal(`--points takes a whole number from 2 to ${most}, not ${points}.`);
  if (!layout.wholePercents) return { points, even };
  if (even && points !== undefined && !LINUX_POINTS.even.includes(points))
    throw new Refusal(
      `A ${format} table has whole percents, so with --even, --points takes one of ${LINUX_POINTS.even.join(', ')}.`,
    );
  return { ...layout, points: points ?? LINUX_POINTS.usual, even };
}

function checkCutoff(cutoff_V: number, tests: Source[], axis: Axis): void {
  const curves_V = tests.map(({ axes }) => axes[axis]!.curve.ocv_V);
  const lowest_V = Math.min(...curves_V.map((ocv_V) => ocv_V[0]!));
  const highest_V = Math.min(...curves_V.map((ocv_V) => ocv_V.at(-1)!));
  if (cutoff_V >= lowest_V && cutoff_V <= highest_V - LEAST_SPAN_V) return;
  throw new Refusal(
    `--cutoff is ${volts(cutoff_V)}, and the curve runs from ${volts(lowest_V)} to ${volts(highest_V)}. Name a voltage well within it, or leave out --cutoff to put 0 % at its lower end.`,
  );
}

function explainAxis(axis: Axis, tests: Source[]): string {
  if (axis === 'relative')
    return tests.some(({ kind }) => kind === 'holds')
      ? '0 and 100 % are where the legs ended. --axis true uses the holds.'
      : '0 and 100 % are where the test ended, short of empty and full. An ocv_test with end_holds finds both.';
  return tests.some(({ kind }) => kind === 'legs')
    ? 'With no holds, a rest places 100 %, and the end of the discharge is taken for empty.'
    : 'Empty and full are where the cell rests at the ends of its voltage window.';
}

function* notesOn(table: Table, source: Source, { points }: Layout, { format, cutoff_V }: ExportOptions) {
  const hint = points === undefined && table.max_error_V > COARSE_V ? ' --points N places them better.' : '';
  yield `${describeTable(table)}${hint}`;
  if (table.kind === 'gitt')
    yield 'A GITT curve is straight between its rests, so it cuts the corner near empty.';
  if (table.doubtful) yield describeDoubt(table);
  if (format === 'linux' && table.temperature_degC === null)
    yield `Linux needs a temperature and the data has none, so the table is labelled ${formatTemperature(ROOM_DEGC)}.`;
  const whole = source.axes[table.axis]!;
  const empty = formatQuantity(table.ocv_V[0]!, 'V');
  if (cutoff_V !== undefined) {
    yield `0 % is at ${empty}, which leaves ${formatQuantity(table.capacity_Ah, 'Ah')} of ${formatQuantity(whole.capacity_Ah, 'Ah')}.`;
  } else if (format === 'meshtastic') {
    yield `The device goes to sleep below ${empty}. If it needs more than that, name its voltage with --cutoff.`;
  } else if (points === undefined) {
    const moved_V = largest(table.ocv_V.map((ocv_V, k) => ocv_V - whole.table.ocv_V[k]!));
    if (moved_V > 0)
      yield `To make it rise all the way, points were moved by up to ${formatQuantity(moved_V, 'V', 2)}.`;
  }
}
