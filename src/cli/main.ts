#!/usr/bin/env node
import { Command, CommanderError, Option } from 'commander';
import { CellpilotError, EXIT, Fault } from '../core/errors.js';
import { DATE_ORDERS, DECIMAL_MARKS, SIGN_CONVENTIONS } from '../core/imported.js';
import { VERSION } from '../core/package-info.js';
import { tell } from './output.js';

const program = new Command('cellpilot')
  .description('Runs battery tests on bench instruments or a simulator, and analyses them.')
  .version(VERSION)
  .showHelpAfterError('Add --help for the options.')
  .exitOverride();

/** A command's module is loaded only when it runs, which keeps start-up short. */
function lazy<Args extends unknown[]>(
  load: () => Promise<{ default: (...args: Args) => Promise<number> | number }>,
): (...args: Args) => Promise<void> {
  return async (...args) => {
    process.exitCode = await (await load()).default(...args);
  };
}

const withFileOptions = (command: Command): Command =>
  command
    .optionsGroup('Where a file is ambiguous:')
    .option('--time-column <name>', 'its heading, or its number from 1')
    .option('--voltage-column <name>', 'likewise')
    .option('--current-column <name>', 'likewise')
    .option('--time-unit <unit>', 'us, ms, s, min, h or d')
    .option('--voltage-unit <unit>', 'V, mV or uV')
    .option('--current-unit <unit>', 'A, mA, uA or nA')
    .addOption(new Option('--sign <convention>', 'of the current').choices(SIGN_CONVENTIONS))
    .addOption(new Option('--decimal <mark>', 'in numbers').choices(DECIMAL_MARKS))
    .addOption(new Option('--date-order <order>', 'of day and month').choices(DATE_ORDERS))
    .option('--sheet <name>', 'of a workbook; repeat it for several', (name, names: string[] = []) => [
      ...names,
      name,
    ]);

const DETACH = 'go on in the background once it is under way';
const CHANNEL = 'the channel of one cell; other channels of the bench may be running';
const NAME = "the cell's name, in place of the test file's";
const TRACE = 'keep all traffic with the instruments in trace.log';

program
  .command('run')
  .description('Run a test on a bench, or on the simulator')
  .argument('<test>', 'the test file')
  .option('--bench <file>', 'the bench file; with --dry-run, its instruments are emulated')
  .option('--channel <channel>', CHANNEL)
  .option('--name <name>', NAME)
  .option('--dry-run', 'simulate the cell and the instruments, with every poll of a real run')
  .option('--fast', 'with --dry-run: leave out the polls at which nothing can happen')
  .option('--out <dir>', 'the run directory (default: a new one under runs/)')
  .option('--detach', DETACH)
  .option('--trace', TRACE)
  .option('--json', 'print the result as JSON')
  .action(lazy(() => import('./commands/run.js')));

program
  .command('check')
  .description('Validate a test and show its steps; with a bench, identify the instruments and read the cell')
  .argument('<test>', 'the test file')
  .option('--bench <file>', 'the bench file')
  .option('--channel <channel>', CHANNEL)
  .option('--name <name>', NAME)
  .option('--exercise', 'after asking, pass a small current briefly each way to check the wiring')
  .option('--yes', 'do not ask before --exercise')
  .option('--out <dir>', 'for the wire transcript of --exercise (default: a new one under runs/)')
  .option('--test-alert', "send a test alert to the bench's webhook")
  .option('--json', 'print one JSON document')
  .action(lazy(() => import('./commands/check.js')));

program
  .command('calibrate')
  .description("Measure a channel's source and sink against its meters, and print their calibration lines")
  .argument('<test>', 'the test file, for the cell, its limits and the current that matters most')
  .requiredOption('--bench <file>', 'the bench file')
  .option('--channel <channel>', CHANNEL)
  .option('--dry-run', 'rehearse it on emulators of the instruments')
  .option('--yes', 'do not ask before current flows')
  .option('--json', 'print one JSON document')
  .action(lazy(() => import('./commands/calibrate.js')));

program
  .command('status')
  .description('Say where each run is, and when it should end')
  .argument('[dirs...]', 'run directories, or folders that hold them')
  .option('--bench <file>', 'list the channels of this bench instead: free, or who is on each and until when')
  .option('--json', 'print one JSON document')
  .action(lazy(() => import('./commands/status.js')));

program
  .command('stop')
  .description('Stop a run with its outputs off')
  .argument('<dir>', 'the folder of a run or of several')
  .option('--release', 'its cell has been taken out, so its limits no longer bind its chamber')
  .action(lazy(() => import('./commands/stop.js')));

program
  .command('skip')
  .description('End the running step now, and go on with the next')
  .argument('<dir>', 'the folder of one run')
  .option('--step <n>', 'only if this is still the running step')
  .action(lazy(() => import('./commands/skip.js')));

program
  .command('amend')
  .description("Replace the steps that a run has not begun, or a loop's count, after a full pre-flight")
  .argument('<dir>', 'the folder of one run, running or stopped')
  .argument('<test>', 'the edited test file; its cell, limits and begun steps must be as they were')
  .action(lazy(() => import('./commands/amend.js')));

program
  .command('resume')
  .description('Carry on after a stop, a fault, a crash or a reboot')
  .argument('<dir>', 'the folder of a run or of a group')
  .option('--acknowledge', 'after a safety limit, or a doubt about the cell: you have inspected it')
  .addOption(
    new Option(
      '--interrupted',
      'every run under the folder that a crash or a shutdown cut off, and no other',
    ).conflicts(['acknowledge', 'json']),
  )
  .option('--detach', DETACH)
  .option('--trace', TRACE)
  .option('--json', 'print the result as JSON')
  .action(lazy(() => import('./commands/resume.js')));

program
  .command('off')
  .description('Switch every source and sink of a bench off, and confirm it')
  .requiredOption('--bench <file>', 'the bench file')
  .action(lazy(() => import('./commands/off.js')));

program
  .command('confirm')
  .description('Tell a waiting run that its manual chamber has reached the temperature')
  .argument('<dir>', 'the folder of a run or of a group')
  .action(lazy(() => import('./commands/confirm.js')));

const analyze = program
  .command('analyze')
  .alias('analyse')
  .description("Give results and a report for a run, or for other cyclers' files")
  .argument('<paths...>', 'the folder of a run or of several, or files that are one test, in order')
  .option(
    '--out <dir>',
    'for result.json and report.html (default: the ended run, else a new one under runs/)',
  )
  .option('--json', 'print the result as JSON');
withFileOptions(analyze).action(lazy(() => import('./commands/analyze.js')));

program
  .command('compare')
  .description('Set cells, rates and temperatures side by side')
  .argument('<dirs...>', 'folders of runs or of analyses')
  .option('--out <dir>', 'for comparison.json and comparison.html (default: a new one under runs/)')
  .option('--json', 'print the comparison as JSON')
  .action(lazy(() => import('./commands/compare.js')));

const fit = program
  .command('fit')
  .description('Fit a circuit model of one cell to its HPPC, GITT and OCV tests')
  .argument('<paths...>', 'runs or files of one cell; each is a test of its own')
  .option('--validate <file>', 'a drive cycle to measure the error on; it never influences the fit')
  .option('--initial-soc <percent>', 'where that file starts, such as 90% (default: from its first voltage)')
  .option('--out <dir>', 'for model.json and model.html (default: a new one under runs/)')
  .option('--json', 'print the model as JSON');
withFileOptions(fit).action(lazy(() => import('./commands/fit.js')));

program
  .command('export')
  .description('Print the OCV curve for a BMS, or a fitted model for PyBaMM')
  .argument('<dir>', 'the folder of a run, an analysis or a model')
  .requiredOption(
    '--format <format>',
    'csv, json, c, pybamm, linux, zephyr or meshtastic; for a model, also pybamm-thevenin',
  )
  .option(
    '--points <n>',
    'a table of n points, placed to minimise the worst error (default: 101 even points)',
  )
  .option('--even', 'put those points at even steps of SOC')
  .option('--cutoff <voltage>', "put 0 % at a device's own cut-off, such as 3.1V")
  .option('--axis <axis>', 'relative or true SOC (default: true where the test has holds)')
  .option('--test <k>', 'one OCV test of several, from 1')
  .action(lazy(() => import('./commands/export.js')));

program
  .command('simulate')
  .description("Serve a bench's emulated instruments at its loopback addresses, wired to simulated cells")
  .argument('<bench>', 'the bench file')
  .requiredOption('--test <file>', 'the test file, which describes the cells')
  .option('--speed <factor>', 'cells and chambers move this many times faster than the clock', '1')
  .option('--record <file>', 'keep the true state and history of each cell in this JSON file')
  .action(lazy(() => import('./commands/simulate.js')));

program
  .command('serve')
  .description('Serves a dashboard and Prometheus metrics for the runs under a folder.')
  .argument('<dir>', 'the folder that holds the runs')
  .option('--bench <file>', 'open on a grid of the channels of this bench; needs --tests')
  .option('--tests <folder>', 'the test files that can be started from that grid')
  .option('--port <port>', 'the port to listen on', '8420')
  .option('--host <address>', 'the address to listen on; 0.0.0.0 for every network', '127.0.0.1')
  .option(
    '--allow-host <name>',
    'another name that it is reached by; may be repeated',
    (name, names?: string[]) => [...(names ?? []), name],
  )
  .action(lazy(() => import('./commands/serve.js')));

program
  .command('init')
  .description('Write a commented test file and bench file to start from; never overwrites')
  .argument('[folder]', 'where to put them', '.')
  .action(lazy(() => import('./commands/init.js')));

program
  .command('identify')
  .description('Ask instruments what they are and print their bench-file lines; with no address, list ports')
  .argument('[addresses...]', 'such as tcp://HOST:5025, /dev/ttyUSB0, COM3 or a VISA string')
  .option('--driver <name>', 'ask in the protocol of this driver, for an instrument with no *IDN?')
  .option('--baud-rate <rate>', "of serial ports (default: the driver's, or 9600)")
  .action(lazy(() => import('./commands/identify.js')));

program
  .command('drivers')
  .description('List the supported instruments')
  .option('--json', 'print one JSON document')
  .action(lazy(() => import('./commands/drivers.js')));

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.refused;
  } else if (error instanceof CellpilotError) {
    tell(error.message);
    process.exitCode = error instanceof Fault ? EXIT.failed : EXIT.refused;
  } else {
    throw error;
  }
}
