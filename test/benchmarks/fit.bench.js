import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { packageFile } from '../../dist/src/core/package-info.js';
import { CLI, inScratchFolder, timeNode, times } from './support/measure.js';

const HPPC = process.env.HG2_HPPC ?? packageFile('../shared/data/hppc-lghg2-25C.csv.gz');
const COLUMNS = ['Time [s]', 'Voltage [V]', 'Current [A]'];
const ROUNDS = 3;
const TIME = { what: "fit, an LG HG2's HPPC test", goal: 'under 3 s' };
const SCALE = { what: 'fit, ten times the rows', goal: 'at most 10×' };

function readRows() {
  const [header, ...lines] = gunzipSync(readFileSync(HPPC)).toString().trim().split(/\r?\n/);
  const columns = COLUMNS.map((name) => header.split(',').indexOf(name));
  return lines.map((line) => line.split(',')).map((cells) => columns.map((column) => Number(cells[column])));
}

/** Ten rows for each one. Where the current steps, the new rows take the later values, as a faster logger's would. */
function tenfold(rows) {
  return rows.slice(1).flatMap((row, k) => {
    const before = rows[k];
    const steps = Math.abs(row[2] - before[2]) > 0.05;
    return Array.from({ length: 10 }, (_, n) =>
      row.map((value, column) =>
        steps && column > 0 ? value : value - ((value - before[column]) * (9 - n)) / 10,
      ),
    );
  });
}

async function fastestFit(path, out) {
  const runs = [];
  for (let round = 0; round < ROUNDS; round++)
    runs.push(await timeNode([CLI, 'fit', path, '--out', `${out}-${round}`, '--json']));
  return { time_s: Math.min(...runs.map((run) => run.time_s)), model: JSON.parse(runs[0].stdout) };
}

export default async function fit() {
  if (!existsSync(HPPC)) return [TIME, SCALE].map((row) => ({ ...row, ours: '' }));
  return inScratchFolder(async (folder) => {
    const rows = readRows();
    const densePath = join(folder, 'dense.csv');
    const lines = tenfold(rows).map((row) => row.map((value) => value.toFixed(5)).join());
    writeFileSync(densePath, `${COLUMNS.join()}\n${lines.join('\n')}\n`);
    const plain = await fastestFit(HPPC, join(folder, 'plain'));
    const dense = await fastestFit(densePath, join(folder, 'dense'));
    if (Math.abs(dense.model.capacity_Ah / plain.model.capacity_Ah - 1) > 0.01)
      throw new Error(`The capacities differ: ${plain.model.capacity_Ah} and ${dense.model.capacity_Ah} Ah.`);
    const ratio = dense.time_s / plain.time_s;
    return [
      { ...TIME, ours: `${plain.time_s.toFixed(2)} s`, met: plain.time_s < 3 },
      {
        ...SCALE,
        ours: `${dense.time_s.toFixed(2)} s`,
        beside: `${rows.length.toLocaleString('en')} rows: ${plain.time_s.toFixed(2)} s`,
        ratio: times(ratio),
        met: ratio <= 10,
      },
    ];
  });
}
