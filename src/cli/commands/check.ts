import { appendFileSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { checkAlerts, sendTestAlert } from '../../alerts/index.js';
import type { Bench } from '../../core/bench.js';
import { EXIT, messageOf, Refusal } from '../../core/errors.js';
import { formatDuration, formatQuantity, formatTemperature } from '../../core/format.js';
import type { Test } from '../../core/test-plan.js';
import { type CheckedCell, checkCells } from '../../host/check-cells.js';
import { exitCodeOf } from '../../host/job.js';
import { placed } from '../../host/new-job.js';
import { loadMachines } from '../../host/plug-ins.js';
import { haltOnSignals } from '../../host/signals.js';
import type { PreflightReport } from '../../preflight/report.js';
import { loadBench } from '../../plan/bench-file.js';
import { loadTest } from '../../plan/test-file.js';
import type { Probe } from '../../preflight/exercise.js';
import { Forecast } from '../../preflight/forecast.js';
import { plannedSteps } from '../../preflight/planned-steps.js';
import { FILES, newOutputFolder } from '../../store/files.js';
import { askConsent } from '../ask-consent.js';
import { cellLine, channelFacts, limitLines, stepLines } from '../describe-test.js';
import { print, printJson, tell } from '../output.js';

interface Options {
  bench?: string;
  channel?: string;
  name?: string;
  exercise?: boolean;
  yes?: boolean;
  out?: string;
  testAlert?: boolean;
  json?: boolean;
}

type Plan = Pick<PreflightReport, 'steps' | 'expected_duration_s' | 'warnings'>;
type CheckedChannel = Omit<PreflightReport, keyof Plan | 'exercise_current_A'> & { exercise?: Probe[] };

interface Findings extends Plan {
  channels?: CheckedChannel[];
  transcript?: string;
  code?: number;
}

export default async function check(testFile: string, options: Options): Promise<number> {
  if (options.bench === undefined && (options.exercise || options.testAlert)) {
    throw new Refusal(
      `${options.exercise ? '--exercise' : '--test-alert'} needs the bench: add --bench BENCH.`,
    );
  }
  if (options.bench === undefined && options.channel !== undefined)
    throw new Refusal('--channel needs the bench: add --bench BENCH.');
  const written = loadTest(testFile);
  const bench = options.bench === undefined ? undefined : loadBench(options.bench);
  const test = bench ? placed(written, bench, options) : written;
  checkAlerts(bench?.alerts);
  if (options.testAlert) (await sendTestAlert(bench!.alerts)).forEach(tell);
  const found = bench ? await onBench(test, bench, options) : await onPaper(test);
  if (!found) return EXIT.stopped;
  const { steps, expected_duration_s, warnings, channels, transcript, code = EXIT.done } = found;
  if (options.json) {
    const { cell, limits, poll_s } = test;
    printJson({
      cell,
      limits,
      poll_s,
      steps,
      expected_duration_s,
      channels,
      warnings,
      transcript,
    });
    return code;
  }
  const blind =
    channels?.filter(({ temperature_degC }) => temperature_degC === null).map(({ channel }) => channel) ?? [];
  print(
    [
      cellLine(test),
      ...limitLines(test, blind.length > 0 && blind.length === channels?.length ? true : blind),
      `Steps, which should take about ${formatDuration(expected_duration_s)}:`,
      ...stepLines(steps),
      ...(channels ?? []).flatMap(channelLines),
      ...warnings.map((warning) => `Warning: ${warning}`),
    ].join('\n'),
  );
  if (transcript) tell(`The wire transcript is in ${transcript}`);
  if (!bench) tell('The test file is sound. Add --bench BENCH to check it against your instruments.');
  return code;
}

async function onPaper(test: Test): Promise<Findings> {
  const forecast = await Forecast.of(test, { custom: await loadMachines(test) });
  return {
    steps: plannedSteps(test, forecast),
    expected_duration_s: forecast.total_s,
    warnings: [...forecast.warnings],
  };
}

/** Undefined if it is stopped during pre-flight. */
async function onBench(test: Test, bench: Bench, options: Options): Promise<Findings | undefined> {
  const transcript = options.exercise ? newTranscript(options.out) : undefined;
  const { signal } = haltOnSignals();
  const common = { signal, bench_file: options.bench, transcript: transcript && dirname(transcript) };
  let cells: CheckedCell[] = [];
  try {
    if (!options.exercise || !options.yes) cells = await checkCells(test, bench, common);
    if (options.exercise && !options.yes && !signal.aborted) await askConsent(exerciseNotice(cells), signal);
    if (options.exercise && !signal.aborted)
      cells = await checkCells(test, bench, { ...common, task: 'exercise' });
  } catch (error) {
    if (transcript) tell(`The wire transcript is in ${transcript}`);
    throw error;
  }
  if (cells.length === 0) return undefined;
  for (const { ending } of cells) if (ending.reason) tell(ending.reason);
  const channels = cells.map(({ report, result }): CheckedChannel => {
    const { channel, name, instruments, voltmeter, voltage_V, temperature_degC, protection, budget } = report;
    const exercise = result as Probe[] | undefined;
    return {
      channel,
      name,
      instruments,
      voltmeter,
      voltage_V,
      temperature_degC,
      protection,
      budget,
      profiles: report.profiles,
      exercise,
    };
  });
  const ended = exitCodeOf(cells.map(({ ending }) => ending));
  const failed = channels.some(({ exercise }) => exercise?.some(({ outcome }) => outcome === 'failed'));
  const code =
    failed && ended !== EXIT.outputUnconfirmed
      ? EXIT.failed
      : ended || (signal.aborted ? EXIT.stopped : EXIT.done);
  const { steps, expected_duration_s } = cells[0]!.report;
  const warnings = [...new Set(cells.flatMap(({ report }) => report.warnings))];
  return { steps, expected_duration_s, warnings, channels, transcript, code };
}

function newTranscript(out: string | undefined): string {
  const path = join(out ?? newOutputFolder('exercise'), FILES.trace);
  try {
    if (out !== undefined) mkdirSync(out, { recursive: true });
    appendFileSync(path, '');
    return path;
  } catch (error) {
    throw new Refusal(`Cannot write ${path}: ${messageOf(error)}. Name another folder with --out.`);
  }
}

function exerciseNotice(cells: CheckedCell[]): string {
  const most_A = Math.max(...cells.map(({ report }) => report.exercise_current_A));
  return `This passes up to ${formatQuantity(most_A, 'A')} through the cell for a few seconds each way.`;
}

function channelLines(checked: CheckedChannel): string[] {
  const { channel, name, voltmeter, voltage_V, temperature_degC, exercise = [] } = checked;
  const warmth = temperature_degC === null ? '' : `, at ${formatTemperature(temperature_degC)}`;
  return [
    `Channel ${channel}: ${name} reads ${voltage_V.toFixed(4)} V on ${voltmeter}${warmth}`,
    ...channelFacts(checked).map((line) => `  ${line}`),
    ...exercise.map(
      ({ check, outcome, seen }) =>
        `  ${(outcome === 'failed' ? 'FAILED' : outcome).padEnd(8)}${check}: ${seen}`,
    ),
  ];
}
