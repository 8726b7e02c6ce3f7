import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packageFile } from '../../src/core/package-info.js';
import { ROWS } from './rows.js';

const read = (path: string) => readFileSync(packageFile(path), 'utf8');

test('each failure on the safety page has a test, in the order of the page', () => {
  const section = read('docs/safety.md')
    .split(/^## /m)
    .find((text) => text.startsWith('Failures'))!;
  const seen = [...section.matchAll(/^\| (?!What |---)(.*?) +\|/gm)].map(([, text]) => text!);
  const starts = ROWS.map(({ row }) => row);
  expect(seen.map((text, index) => text.slice(0, starts[index]?.length))).toEqual(starts);
  expect(ROWS.filter(({ test }) => !read(test.file).includes(test.title))).toEqual([]);
});
