// Shows that the test of each row of docs/safety.md fails once the row's guard is taken out, or made late.
//   npm run build && node test/safety/take-guards-out.js [PATTERN]
// It edits a copy of the build, and takes some minutes. PATTERN picks rows by their text.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import ts from 'typescript';
import { ROWS } from './rows.js';

const root = join(import.meta.dirname, '../..');
const copy = mkdtempSync(join(tmpdir(), 'cellpilot-guards-'));
for (const name of ['config', 'dist', 'src', 'test', 'package.json', 'vitest.config.js'])
  cpSync(join(root, name), join(copy, name), { recursive: true });
symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'));

/** The first line of the test's first failure, or undefined if it passes. */
function failureOf({ file, title }) {
  const report = join(copy, 'report.json');
  const pattern = title.replace(/[^\w ]/g, '\\$&');
  const vitest = ['node_modules/vitest/vitest.mjs', 'run', file, '-t', pattern, '--bail=1'];
  rmSync(report, { force: true });
  spawnSync(process.execPath, [...vitest, '--reporter=json', `--outputFile=${report}`], { cwd: copy });
  const tests = JSON.parse(readFileSync(report, 'utf8')).testResults.flatMap((each) => each.assertionResults);
  return tests.find(({ status }) => status === 'failed')?.failureMessages[0].split('\n')[0];
}

function withEdit({ file, from, to }, work) {
  const source = readFileSync(join(copy, file), 'utf8');
  const built = join(copy, 'dist', file.replace(/\.ts$/, '.js'));
  const original = readFileSync(built);
  const compilerOptions = { target: 'es2023', module: 'esnext', verbatimModuleSyntax: true };
  writeFileSync(built, ts.transpileModule(source.replace(from, to), { compilerOptions }).outputText);
  try {
    return work();
  } finally {
    writeFileSync(built, original);
  }
}

try {
  for (const { row, test, edit } of ROWS.filter(({ row }) => new RegExp(process.argv[2] ?? '').test(row))) {
    const applies = readFileSync(join(copy, edit.file), 'utf8').includes(edit.from);
    const failure = applies && withEdit(edit, () => failureOf(test));
    if (!failure) process.exitCode = 1;
    const otherwise = applies ? 'STILL PASSES' : `${edit.file} NO LONGER HOLDS ${edit.from}`;
    console.log(`${row}: ${failure ? `fails with ${failure.slice(0, 120)}` : otherwise}`);
  }
} finally {
  rmSync(copy, { recursive: true, force: true });
}
