import * as fs from 'node:fs';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Fault } from '../../src/core/errors.js';
import { DiskStall, RunWriter } from '../../src/store/run-writer.js';
import { readSamples } from '../../src/store/samples.js';
import { lacks, scratchFolder, story, until } from '../support/processes.js';

const timesUpTo = (count: number) => Array.from({ length: count }, (_, index) => index);

async function opened(dry_run = false) {
  const folder = scratchFolder();
  const writer = new RunWriter(folder, { dry_run, channel: 'ch1', bench: { channels: {} } } as never);
  await writer.opened;
  let time_s = 0;
  const addRows = (count: number) => {
    for (const end = time_s + count; time_s < end; time_s++)
      writer.addSample({ time_s, voltage_V: 3.7, current_A: 1, step_type: 'CC_CHG' } as never);
  };
  const written = async (count: number) => {
    addRows(count);
    await writer.look();
  };
  const times = () => [...readSamples(folder).series.time_s];
  return { folder, path: join(folder, 'data.bdf.csv'), writer, addRows, written, times };
}

function saveByRename(path: string, text: string) {
  fs.writeFileSync(`${path}~`, text);
  fs.renameSync(`${path}~`, path);
}

describe('no row is lost when the data file', () => {
  test.each([
    ['is replaced by an older copy', saveByRename, /replaced data.bdf.csv, which has been put back/],
    ['is written over with an older copy', fs.writeFileSync, /newest lines have been written again/],
    ['is removed', (path: string) => fs.rmSync(path), /removed data.bdf.csv/],
  ])('%s', async (_, meddle, warning) => {
    const { folder, path, writer, addRows, written, times } = await opened();
    await written(5);
    const copy = fs.readFileSync(path, 'utf8');
    await written(5);
    meddle(path, copy);
    addRows(5);
    await writer.close();
    expect(times()).toEqual(timesUpTo(15));
    expect(writer.takeWarnings()).toEqual([expect.stringMatching(warning)]);
    expect(fs.readdirSync(folder).filter((name) => name.includes('data'))).toEqual(['data.bdf.csv']);
  });

  test.each([false, true])(
    'is replaced by an edited copy after its last row (dry run: %s)',
    async (dry_run) => {
      const { folder, path, writer, written, times } = await opened(dry_run);
      await written(5);
      const edited = fs.readFileSync(path, 'utf8').replaceAll(',', ';');
      saveByRename(path, edited);
      await writer.close();
      expect(times()).toEqual(timesUpTo(5));
      const [, keptAs] = /kept as (\S+)\.$/.exec(writer.takeWarnings()[0]!)!;
      expect(fs.readFileSync(join(folder, keptAs!), 'utf8')).toBe(edited);
    },
  );
});

test('a data file that is emptied in place gets its header and recent rows back', async () => {
  const { path, writer, written, times } = await opened();
  await written(5);
  fs.writeFileSync(path, '');
  await written(2);
  await writer.close();
  expect(times()).toEqual(timesUpTo(7));
});

test('rows that are cut off beyond recall are reported', async () => {
  const { path, writer, written, times } = await opened();
  await written(5);
  const copy = fs.readFileSync(path);
  await written(4000);
  fs.writeFileSync(path, copy);
  await writer.close();
  expect(writer.takeWarnings()).toEqual([expect.stringContaining('Lines may be missing')]);
  expect(times().slice(0, 5)).toEqual(timesUpTo(5));
  expect(times().at(-1)).toBe(4004);
});

test('a request is seen after a look, and a cleared one does not come back', async () => {
  const { folder, writer } = await opened();
  fs.writeFileSync(join(folder, 'confirm.request'), '');
  await writer.look();
  expect([writer.hasRequest('confirm'), writer.hasRequest('stop')]).toEqual([true, false]);
  const underWay = writer.look();
  writer.clearRequest('confirm');
  await underWay;
  expect(writer.hasRequest('confirm')).toBe(false);
  await writer.close();
  expect(fs.existsSync(join(folder, 'confirm.request'))).toBe(false);
});

test('a folder that is moved is a fault, and keeps its rows', async () => {
  const { folder, writer, written } = await opened();
  const moved = join(scratchFolder(), 'moved');
  fs.renameSync(folder, moved);
  await written(3);
  expect(writer.trouble).toEqual(new Fault('disk', `${folder} was moved or removed.`));
  await writer.close();
  expect(readSamples(moved).series.time_s).toHaveLength(3);
});

story(
  'a stalled disk blocks neither the caller nor another run, and its rows arrive later',
  async () => {
    const [{ folder, writer, addRows, times }, neighbour] = [await opened(), await opened()];
    // Opening a pipe that nobody reads blocks, as any call on a lost network mount does.
    const pipe = join(folder, 'live.json.draft');
    execFileSync('mkfifo', [pipe]);
    writer.saveLive({} as never);
    addRows(3);
    await neighbour.written(2);
    expect(neighbour.times()).toEqual([0, 1]);
    await expect(writer.saveCheckpoint({} as never)).rejects.toThrow(DiskStall);
    expect([writer.trouble, neighbour.writer.trouble]).toEqual([expect.any(DiskStall), undefined]);
    fs.readFileSync(pipe);
    await until(() => !writer.trouble);
    await Promise.all([writer.close(), neighbour.writer.close()]);
    expect(times()).toEqual(timesUpTo(3));
  },
  { skip: lacks('mkfifo', '--version') },
);
