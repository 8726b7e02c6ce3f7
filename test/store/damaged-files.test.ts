import { appendFileSync, cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageFile } from '../../src/core/package-info.js';
import { readCheckpoint } from '../../src/store/checkpoint.js';
import { pendingLimit, readEvents } from '../../src/store/events.js';
import { readRecord } from '../../src/store/record.js';
import { readSavedRun } from '../../src/store/saved-run.js';
import { scratchFolder } from '../support/processes.js';

function storedRun(file = 'run.json', edit: (stored) => unknown = () => undefined) {
  const folder = join(scratchFolder(), 'run');
  cpSync(packageFile('test/fixtures/run-format-2'), folder, { recursive: true });
  const stored = JSON.parse(readFileSync(join(folder, file), 'utf8'));
  edit(stored);
  writeFileSync(join(folder, file), JSON.stringify(stored));
  return folder;
}

test.each([
  ['is damaged at test.limits.max_voltage_V', (run) => (run.test.limits.max_voltage_V = '4.3 V')],
  ['is damaged at status', (run) => (run.status = 'paused')],
  ['is damaged at format', (run) => delete run.format],
  ['has format 3, from a newer cellpilot', (run) => Object.assign(run, { format: 3, test: null })],
])('run.json %s', (message, edit) => {
  expect(() => readRecord(storedRun('run.json', edit))).toThrow(`run.json ${message}`);
});

test.each([
  ['is damaged at counters.charged_Ah', (saved) => (saved.counters.charged_Ah = null)],
  ['is damaged at progress.position.0.index', (saved) => (saved.progress.position[0].index = -1)],
  ['is damaged at guards', (saved) => delete saved.guards],
  ['has format 3, from a newer cellpilot', (saved) => (saved.format = 3)],
])('checkpoint.json %s', async (message, edit) => {
  const folder = storedRun('checkpoint.json', edit);
  expect(() => readCheckpoint(folder)).toThrow(`checkpoint.json ${message}`);
  expect(await readSavedRun(folder, true)).toMatchObject({
    record: { status: 'stopped' },
    damage: expect.stringContaining(message),
  });
});

test('a missing checkpoint is named', () => {
  const folder = storedRun();
  rmSync(join(folder, 'checkpoint.json'));
  expect(() => readCheckpoint(folder)).toThrow(/is missing, so the run cannot be resumed/);
});

test('a limit is pending until the next resume, however its event is spaced or ordered', () => {
  const folder = storedRun();
  const add = (line: string) => appendFileSync(join(folder, 'events.jsonl'), `${line}\n`);
  add('{ "message": "Too \\"hot\\".", "kind": "limit", "type": "fault" }');
  add('null');
  add('{"type":"fault","kind":"link","message":"The limit of tries."}');
  expect(pendingLimit(folder)).toBe('Too "hot".');
  expect(() => readEvents(folder)).toThrow('"null" is not an event');
  add('{"time_s":1,"type":"resume"}');
  expect(pendingLimit(folder)).toBeUndefined();
});
