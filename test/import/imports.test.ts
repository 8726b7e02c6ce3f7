import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageFile } from '../../src/core/package-info.js';

test.each(['src/import', 'src/analysis'])('the files of %s import each other in no circle', (name) => {
  const folder = packageFile(name);
  const importsOf = (file: string) =>
    Array.from(
      readFileSync(join(folder, file), 'utf8').matchAll(/'\.\/([\w-]+)\.js'/g),
      ([, to]) => `${to}.ts`,
    );
  const left = new Map(readdirSync(folder).map((file) => [file, importsOf(file)]));
  expect([...left.values()].flat().length).toBeGreaterThan(left.size);
  // Take away the files that import none of the others, until only circles and their users could be left.
  for (let round = left.size; round > 0; round--)
    for (const [file, imports] of left) if (!imports.some((other) => left.has(other))) left.delete(file);
  expect([...left.keys()]).toEqual([]);
});
