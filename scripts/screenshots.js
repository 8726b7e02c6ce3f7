// Retakes the pictures in docs/images, after a build: node scripts/screenshots.js [grid] [dashboard] [ocv-curve]
// It needs chromium on PATH, and the font Inter. The dashboard's picture is of a test in real time, and takes ten minutes.
import { execFile, spawn } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { stringify } from 'yaml';
import { launchChromium } from '../test/support/browser.js';

const CLI = resolve('dist/src/cli/main.js');
const FIRST_PORT = 15_200;
const CELL = { capacity: '2.5 Ah', min_voltage: '3.0 V', max_voltage: '4.2 V', resistance: '50 mOhm' };

const folder = mkdtempSync(join(tmpdir(), 'cellpilot-pictures-'));
const options = { cwd: folder, env: { ...process.env, XDG_STATE_HOME: folder } };
const cellpilot = (...args) => promisify(execFile)(process.execPath, [CLI, ...args], options);
const write = (name, document) => writeFileSync(join(folder, name), stringify(document));
const servers = [];

/** Starts a command that serves, and gives the first match of `ready` in its output. */
function serve(args, ready) {
  const child = spawn(process.execPath, [CLI, ...args], options);
  servers.push(child);
  let output = '';
  return new Promise((resolve, reject) => {
    const hear = (text) => ready.test((output += text)) && resolve(ready.exec(output)[0]);
    for (const stream of [child.stdout, child.stderr]) stream.on('data', hear);
    child.on('exit', () => reject(new Error(output)));
  });
}

/** Simulates a source-measure unit for each channel, with all the cells in one chamber. */
async function simulateBench(count, test) {
  const address = (offset) => `tcp://127.0.0.1:${FIRST_PORT + offset}`;
  const bench = { instruments: { oven: { driver: 'watlow-f4t', address: address(0) } }, channels: {} };
  const channels = {};
  for (let number = 1; number <= count; number++) {
    const smu = `smu${number}`;
    bench.instruments[smu] = { driver: 'keithley-2450', model: '2460', address: address(number) };
    bench.channels[`ch${number}`] = { source: smu, sink: smu, chamber: 'oven' };
    channels[`ch${number}`] = `cell ${number}`;
  }
  write('bench.yaml', bench);
  write('cells.yaml', { ...test, channels });
  await serve(['simulate', 'bench.yaml', '--test', 'cells.yaml'], /is ready/);
}

function startCell(test, channel, name) {
  const place = ['--bench', 'bench.yaml', '--channel', channel, '--name', name, '--out', `runs/${name}`];
  return cellpilot('run', test, ...place, '--detach');
}

const serveRuns = (...flags) => serve(['serve', 'runs', '--port', '0', ...flags], /http\S+(?=\n)/);
const cycles = (times, ...steps) => [{ repeat: { times, steps } }];

/** Each opens its page, and gives the selector of the last element to show. */
const PICTURES = {
  async grid(page) {
    const procedures = {
      'cycle-life': cycles(50, 'Discharge at 0.5C until 3.0 V', 'Charge at 0.5C until 4.2 V'),
      'ocv-c32': [{ ocv_test: { rate: 'C/32' } }],
      'top-up': ['Charge at 0.2C for 10 minutes', 'Rest for 5 minutes'],
      'cold-discharge': [{ set_temperature: { target: '10 degC' } }, 'Discharge at 0.5C until 3.0 V'],
    };
    mkdirSync(join(folder, 'tests'));
    for (const [name, procedure] of Object.entries(procedures))
      write(`tests/${name}.yaml`, { cell: CELL, procedure });
    await simulateBench(6, { cell: CELL, procedure: ['Rest for 1 hour'], simulation: { soc: '60 %' } });
    await startCell('tests/top-up.yaml', 'ch4', 'B12');
    await startCell('tests/cycle-life.yaml', 'ch1', 'A01');
    await startCell('tests/ocv-c32.yaml', 'ch2', 'A02');
    await startCell('tests/cold-discharge.yaml', 'ch5', 'C03');
    await startCell('tests/cycle-life.yaml', 'ch6', 'A03');
    await sleep(40_000);
    await cellpilot('stop', 'runs/A03');
    await page.goto(await serveRuns('--bench', 'bench.yaml', '--tests', 'tests'));
    return '.runs';
  },

  async dashboard(page) {
    const test = {
      cell: { ...CELL, capacity: '20 mAh' },
      limits: { max_charge_current: '0.6 A', max_discharge_current: '0.6 A' },
      record: { period: '500 ms' },
      procedure: cycles(
        5,
        'Charge at 400 mA until 4.15 V',
        'Hold at 4.15 V until 60 mA',
        'Rest for 20 seconds',
        'Discharge at 500 mA until 3.1 V',
        'Rest for 20 seconds',
      ),
      simulation: { soc: '65 %' },
    };
    await simulateBench(1, test);
    await startCell('cells.yaml', 'ch1', 'A01');
    await sleep(590_000);
    await page.goto(`${await serveRuns()}run?dir=A01`);
    await page.locator('#history canvas').first().waitFor();
    return '.columns';
  },

  async 'ocv-curve'(page) {
    await cellpilot('run', resolve('config/ocv-c64.yaml'), '--dry-run', '--out', 'ocv');
    await page.goto(pathToFileURL(join(folder, 'ocv/report.html')).href);
    return '.plot + .notice';
  },
};

async function take(browser, name) {
  const page = await browser.newPage({ viewport: { width: 1100, height: 800 }, deviceScaleFactor: 1.5 });
  try {
    const last = page.locator(await PICTURES[name](page)).first();
    const { y, height } = await last.boundingBox();
    const clip = { x: 0, y: 0, width: 1100, height: y + height + 14 };
    await page.screenshot({ path: `docs/images/${name}.png`, fullPage: true, clip });
  } finally {
    // It refuses where no run was started.
    await cellpilot('stop', 'runs').catch(() => undefined);
    for (const child of servers.splice(0)) child.kill();
    rmSync(join(folder, 'runs'), { recursive: true, force: true });
  }
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PICTURES);
const unknown = names.find((name) => !Object.hasOwn(PICTURES, name));
if (unknown)
  throw new Error(`There is no picture ${unknown}. There are: ${Object.keys(PICTURES).join(', ')}.`);
const browser = await launchChromium();
try {
  for (const name of names) await take(browser, name);
} finally {
  await browser.close();
  rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
}
