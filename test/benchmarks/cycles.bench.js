import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import { ocvCurve } from '../../dist/simulator/simulator.js';
import { loadTest } from '../../dist/src/plan/test-file.js';
import { CLI, inScratchFolder, median, supportFile, timeNode, times } from './support/measure.js';

const CYCLES = Number(process.env.BENCH_CYCLES ?? 500);
const ROUNDS = 3;
const STEPS = [
  'Charge at C/2 until 4.15 V',
  'Hold at 4.15 V until C/20',
  'Rest for 15 minutes',
  'Discharge at 1C until 3.0 V',
  'Rest for 15 minutes',
];
const TEST = {
  cell: { capacity: '4 Ah', min_voltage: '2.886 V', max_voltage: '4.1917 V', resistance: '50 mOhm' },
  record: { period: '60 s' },
  procedure: [{ repeat: { times: CYCLES, steps: STEPS } }],
  simulation: { model: '2-rc' },
};
/** The simulator's 2-RC cell of 50 mΩ. */
const CIRCUIT = {
  capacity_Ah: 4,
  r0_ohm: 0.03,
  pairs: [
    { r_ohm: 0.0075, lag_s: 5 },
    { r_ohm: 0.0125, lag_s: 100 },
  ],
};

/** Undefined without PyBaMM. */
function timePybamm(test) {
  const python = process.env.PYBAMM_PYTHON;
  if (!python) return undefined;
  const soc = Array.from({ length: 201 }, (_, k) => k / 200);
  const job = { ...CIRCUIT, soc, ocv_V: soc.map(ocvCurve(test)), steps: STEPS, cycles: CYCLES };
  const start_ms = performance.now();
  const { status, stdout, stderr } = spawnSync(python, [supportFile('thevenin.py'), JSON.stringify(job)], {
    encoding: 'utf8',
    env: { ...process.env, PYBAMM_DISABLE_TELEMETRY: 'true' },
  });
  if (status !== 0) throw new Error(`PyBaMM failed: ${stderr?.slice(-1000)}`);
  return { ...JSON.parse(stdout), time_s: (performance.now() - start_ms) / 1000 };
}

function checkSameWork({ cycles }, peer) {
  const ours_Ah = cycles.at(-1).discharge_capacity_Ah;
  if (cycles.length !== peer.cycles || !(Math.abs(ours_Ah / peer.discharge_Ah - 1) < 0.002))
    throw new Error(`${cycles.length} cycles to ${ours_Ah} Ah, beside ${JSON.stringify(peer)}.`);
}

const cost = ({ time_s, cpu_s }) => `${time_s.toFixed(2)} s (${cpu_s.toFixed(2)} s of CPU)`;

export default () =>
  inScratchFolder(async (folder) => {
    const file = join(folder, 'cycles.yaml');
    writeFileSync(file, JSON.stringify(TEST));
    const runs = [];
    for (let round = 0; round < ROUNDS; round++) {
      const args = [CLI, 'run', file, '--dry-run', '--fast', '--json', '--out', join(folder, `run-${round}`)];
      runs.push(await timeNode(args, { usage: true }));
    }
    const usual = (key) => median(runs.map((run) => run[key]));
    const ours = { time_s: usual('time_s'), cpu_s: usual('cpu_s'), peak_MB: usual('peak_MB') };
    const peer = timePybamm(loadTest(file));
    if (peer) checkSameWork(JSON.parse(runs[0].stdout), peer);
    const what = `${CYCLES} CC-CV cycles with \`--fast\` and a row a minute`;
    return [
      {
        what: `${what}, report included`,
        ours: cost(ours),
        beside: peer && `PyBaMM ${peer.version}, Thevenin: ${cost(peer)}`,
        ratio: peer && times(ours.time_s / peer.time_s),
        goal: 'at most 0.1×',
        met: peer && ours.time_s <= peer.time_s / 10,
      },
      {
        what: `${what}, peak memory`,
        ours: `${ours.peak_MB.toFixed(0)} MB`,
        beside: peer && `PyBaMM: ${peer.peak_MB.toFixed(0)} MB`,
        ratio: peer && times(ours.peak_MB / peer.peak_MB),
        goal: 'at most 0.5×',
        met: peer && ours.peak_MB <= peer.peak_MB / 2,
      },
    ];
  });
