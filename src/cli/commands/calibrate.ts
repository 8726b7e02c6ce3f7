import type { Calibration } from '../../core/bench.js';
import { EXIT, Refusal } from '../../core/errors.js';
import { formatQuantity } from '../../core/format.js';
import { testFor } from '../../core/test-plan.js';
import { checkCells } from '../../host/check-cells.js';
import { exitCodeOf } from '../../host/job.js';
import { placed } from '../../host/new-job.js';
import { haltOnSignals } from '../../host/signals.js';
import { loadBench } from '../../plan/bench-file.js';
import { cellsOf, loadTest } from '../../plan/test-file.js';
import { calibrationCeiling_A, type ChannelCalibration } from '../../preflight/calibrate.js';
import { askConsent } from '../ask-consent.js';
import { print, printJson, tell } from '../output.js';

interface Options {
  bench: string;
  channel?: string;
  dryRun?: boolean;
  yes?: boolean;
  json?: boolean;
}

export default async function calibrate(testFile: string, options: Options): Promise<number> {
  const written = loadTest(testFile);
  const bench = loadBench(options.bench);
  const test = placed(written, bench, options);
  const names = cellsOf(test, bench).map(({ channel }) => channel);
  if (names.length > 1)
    throw new Refusal(`${test.source} lists ${names.length} cells. Add --channel to say which to calibrate.`);
  const channel = names[0]!;
  const { meter, ammeter } = bench.channels[channel]!;
  if (meter === undefined && ammeter === undefined)
    throw new Refusal(
      `Channel ${channel} has nothing to calibrate against. In ${options.bench}, give it an ammeter for the current, ` +
        'a meter for the voltage, or both. They can be taken away afterwards.',
    );

  const { signal } = haltOnSignals();
  const common = { signal, bench_file: options.bench };
  if (!options.yes && !options.dryRun) {
    // Nobody should be asked about a bench that pre-flight then refuses.
    await checkCells(test, bench, common);
    const [up, down] = (['charge', 'discharge'] as const).map((direction) =>
      formatQuantity(calibrationCeiling_A(testFor(test, channel), direction), 'A', 3),
    );
    if (!signal.aborted)
      await askConsent(
        `This discharges the cell at up to ${down} and charges it at up to ${up}, for about 20 s each.`,
        signal,
      );
  }
  if (signal.aborted) return EXIT.stopped;
  const host = options.dryRun ? (await import('../../dry-run/dry-run.js')).runDry : undefined;
  const [cell] = await checkCells(test, bench, { ...common, task: 'calibrate', dryHost: host });
  if (!cell) return EXIT.stopped;
  if (cell.ending.reason) tell(cell.ending.reason);
  const code = exitCodeOf([cell.ending]);
  if (!cell.result) return code;

  const { instruments, skipped } = cell.result as ChannelCalibration;
  const found = instruments.map((each) => ({ ...each, line: calibrationLine(each.calibration) }));
  if (options.json) printJson({ channel, dry_run: options.dryRun ?? false, instruments: found, skipped });
  else
    for (const { instrument, notes, line } of found)
      print([`${instrument}:`, ...notes.map((note) => `  # ${note}`), `  ${line}`].join('\n'));
  skipped.forEach(tell);
  if (found.length > 0)
    tell(
      options.dryRun
        ? 'These lines fit the emulated instruments only. Do not use them on a real bench.'
        : `Put each calibration line under its instrument in ${options.bench}, in place of any that is there.`,
    );
  return code || (skipped.length > 0 ? EXIT.failed : EXIT.done);
}

/** As a bench file takes it. */
function calibrationLine(calibration: Calibration): string {
  const { current_uncertainty_A, voltage_uncertainty_V } = calibration;
  const keys = {
    current_gain: Number(calibration.current_gain.toFixed(5)),
    current_offset: formatQuantity(calibration.current_offset_A, 'A', 4),
    voltage_gain: Number(calibration.voltage_gain.toFixed(5)),
    voltage_offset: formatQuantity(calibration.voltage_offset_V, 'V', 4),
    current_uncertainty: current_uncertainty_A && formatQuantity(current_uncertainty_A, 'A', 2),
    voltage_uncertainty: voltage_uncertainty_V && formatQuantity(voltage_uncertainty_V, 'V', 2),
  };
  const pairs = Object.entries(keys).flatMap(([key, value]) =>
    value === undefined ? [] : `${key}: ${value}`,
  );
  return `calibration: { ${pairs.join(', ')} }`;
}
