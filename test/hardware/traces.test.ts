// Each .log file under traces/ is a test. docs/first-hardware.md says how to add one.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageFile } from '../../src/core/package-info.js';
import { replayTrace } from './replay.js';

const FOLDER = packageFile('test/hardware/traces');
const names = readdirSync(FOLDER, { recursive: true, encoding: 'utf8' }).filter((name) =>
  /\.(?:log|txt)$/i.test(name),
);

test.each(names)('the drivers reproduce %s', async (name) => {
  expect(await replayTrace(readFileSync(join(FOLDER, name)))).toBeGreaterThan(0);
});
