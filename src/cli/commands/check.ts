import { appendFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { checkAlerts, sendTestAlert } from '../../alerts/index.js';
import type { Bench } from '../../core/bench.js';
import { EXIT, messageOf, Refusal } from '../../core/errors.js';
import { formatDuration, formatQuantity, formatTemperature } from '../../core/format.js';
import type { Identity } from '../../core/instrument.js';
import type { Test } from '../../core/test-plan.js';
import { exercise, exerciseCurrent_A, type Probe } from '../../preflight/exercise.js';
import { Forecast } from '../../preflight/forecast.js';
import { Group, type Inspected } from '../../host/group.js';
import { readsTemperature } from '../../preflight/preflight.js';
import { Station } from '../../bench/station.js';
import { describeUnconfirmed, outputsOf, switchOff } from '../../bench/switch-off.js';
import { loadBench } from '../../plan/bench-file.js';
import { cellsOf, loadTest } from '../../plan/test-file.js';
import { FILES, newOutputFolder } from '../../store/files.js';
import { haltOnSignals } from '../../host/signals.js';
import { Claims } from '../../bench/leases.js';
import { loadMachines } from '../../host/plug-ins.js';
import { deviceKeys, loadDrivers, realRig } from '../../host/rigs.js';
import { cellLine, limitLines, plannedSteps, stepLines } from '../describe-test.js';
import { print, printJson, tell } from '../output.js';

interface Options {
  bench?: string;
  exercise?: boolean;
  yes?: boolean;
  out?: string;
  testAlert?: boolean;
  json?: boolean;
}

interface CheckedChannel {
  channel: string;
  name: string;
  instruments: Record<string, Identity>;
  voltmeter: string;
  voltage_V: number;
  /** Null where nothing reads one. */
  temperature_degC: number | null;
  protection: Inspected['protection'];
  exercise?: Probe[];
}

interface Findings {
  forecast: Forecast;
  warnings: string[];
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
  const test = loadTest(testFile);
  const bench = options.bench === undefined ? undefined : loadBench(options.bench);
  checkAlerts(bench?.alerts);
  if (options.testAlert) (await sendTestAlert(bench!.alerts)).forEach(tell);
  const found = bench ? await onBench(test, bench, options) : await onPaper(test);
  const { forecast, warnings, channels, transcript, code = EXIT.done } = found;
  const steps = plannedSteps(test, forecast);
  if (options.json) {
    const { cell, limits, poll_s } = test;
    printJson({
      cell,
      limits,
      poll_s,
      steps,
      expected_duration_s: forecast.total_s,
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
      `Steps, which should take about ${formatDuration(forecast.total_s)}:`,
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
  return { forecast, warnings: [...forecast.warnings] };
}

async function onBench(test: Test, bench: Bench, options: Options): Promise<Findings> {
  const cells = cellsOf(test, bench);
  const names = cells.map(({ channel }) => channel);
  const [drivers, custom] = [await loadDrivers(bench, names), await loadMachines(test)];
  await new Claims().instruments(deviceKeys(bench, drivers));
  const transcript = options.exercise ? newTranscript(options.out) : undefined;
  const trace = transcript ? (_: string, line: string) => appendFileSync(transcript, `${line}\n`) : undefined;
  const group = new Group(new Station(realRig(drivers, trace), bench), test, custom);
  const { signal } = haltOnSignals();
  try {
    const inspected = await group.inspect(names);
    const channels = inspected.map(
      ({ channel, chamber, instruments, reading, ambient_degC, protection }, index): CheckedChannel => ({
        ...cells[index]!,
        instruments,
        voltmeter: channel.spec.voltmeter.name,
        voltage_V: reading.voltage_V,
        temperature_degC: readsTemperature(channel, chamber) ? (reading.surface_degC ?? ambient_degC!) : null,
        protection,
      }),
    );
    const warnings = [...new Set(inspected.flatMap(({ warnings }) => warnings))];
    const found: Findings = { forecast: inspected[0]!.forecast, warnings, channels, transcript };
    if (options.exercise && !options.yes && !signal.aborted) await askLeave(test, inspected, signal);
    for (const [index, each] of inspected.entries()) {
      const probes = options.exercise && !signal.aborted ? exercise(test, each, signal) : undefined;
      await probes?.catch(() => undefined);
      const unconfirmed = describeUnconfirmed(await switchOff(group.station, outputsOf(each.channel.config)));
      if (unconfirmed) tell(unconfirmed);
      if (unconfirmed) found.code = EXIT.outputUnconfirmed;
      channels[index]!.exercise = await probes;
    }
    const failed = channels.some((each) => each.exercise?.some(({ outcome }) => outcome === 'failed'));
    return {
      ...found,
      code: found.code ?? (failed ? EXIT.failed : signal.aborted ? EXIT.stopped : EXIT.done),
    };
  } catch (error) {
    if (transcript) tell(`The wire transcript is in ${transcript}`);
    throw error;
  } finally {
    await group.dismiss();
  }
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

async function askLeave(test: Test, inspected: Inspected[], signal: AbortSignal): Promise<void> {
  const currents_A = inspected.flatMap(({ channel }) =>
    (['charge', 'discharge'] as const)
      .filter((way) => channel.spec[way])
      .map((way) => exerciseCurrent_A(test, channel, way)),
  );
  process.stderr.write(
    `This passes up to ${formatQuantity(Math.max(...currents_A), 'A')} through the cell for a few seconds each way. Go on? [y/N] `,
  );
  const input = createInterface({ input: process.stdin, terminal: false, signal });
  const answer = await new Promise<string>((resolve) =>
    input.once('line', resolve).once('close', () => resolve('')),
  );
  input.close();
  if (!process.stdin.isTTY || answer === '') tell('');
  if (!signal.aborted && !/^y(es)?$/i.test(answer.trim()))
    throw new Refusal('No current was driven. Answer y, or add --yes.');
}

function channelLines({
  channel,
  name,
  instruments,
  voltmeter,
  voltage_V,
  temperature_degC,
  protection,
  exercise = [],
}: CheckedChannel): string[] {
  const warmth = temperature_degC === null ? '' : `, at ${formatTemperature(temperature_degC)}`;
  return [
    `Channel ${channel}: ${name} reads ${voltage_V.toFixed(4)} V on ${voltmeter}${warmth}`,
    ...Object.entries(instruments).map(([key, { text }]) => `  ${key}: ${text}`),
    ...Object.entries(protection).map(
      ([direction, how]) => `  If the computer dies in a ${direction}: ${how}`,
    ),
    ...exercise.map(
      ({ check, outcome, seen }) =>
        `  ${(outcome === 'failed' ? 'FAILED' : outcome).padEnd(8)}${check}: ${seen}`,
    ),
  ];
}
