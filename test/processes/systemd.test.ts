import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { packageFile } from '../../src/core/package-info.js';
import { writeRecord } from '../../src/store/record.js';
import { leaveRequest } from '../../src/store/requests.js';
import { CLI, lacks, start, story } from '../support/processes.js';
import { ENV, eventsIn, exits, cutPower, lab } from './lab.js';

const UNIT = packageFile('config/cellpilot-resume.service');

story(
  'systemd finds no fault in the unit',
  async () => {
    const { stdout, stderr } = await exits(0, start('systemd-analyze', ['verify', UNIT]));
    expect(`${stdout}${stderr}`).not.toContain('cellpilot');
  },
  { skip: lacks('systemd-analyze', '--version') },
);

story("the unit's command resumes a run that was cut off, and none that was ended or replaced", async () => {
  const { run, folder, runs, out, stored, flowing, expectSafe } = await lab();
  const bin = join(folder, 'bin');
  mkdirSync(bin);
  writeFileSync(join(bin, 'cellpilot'), `#!/bin/sh\nexec '${process.execPath}' '${CLI}' "$@"\n`, {
    mode: 0o755,
  });
  const [program, ...args] = /^ExecStart=(.*)/m.exec(readFileSync(UNIT, 'utf8'))![1]!.split(' ');
  const boot = () =>
    start(
      program!,
      args.map((word) => word.replace('${RUNS}', runs)),
      { env: { ...ENV, PATH: bin } },
    );

  run();
  await flowing();
  const older = join(runs, 'older');
  cpSync(out, older, { recursive: true, filter: (path) => !path.endsWith('.draft') });
  await flowing();
  await cutPower(out);
  const ends = [{ status: 'stopped' }, { status: 'finished' }, { status: 'failed', fault: 'limit' }] as const;
  for (const end of ends) {
    cpSync(out, join(runs, end.status), { recursive: true });
    writeRecord(join(runs, end.status), { ...stored(), ...end });
  }
  const booted = boot();
  await flowing();
  expect(booted.output.stderr).toContain(`${older} is left alone, because`);
  expect(booted.output.stderr).not.toMatch(/(stopped|failed|finished):|in use/);

  // The power goes between a stop and the run's noticing it.
  await cutPower(out);
  leaveRequest(out, 'stop');
  await exits(4, boot());
  expectSafe();
  expect(stored().status).toBe('stopped');
  expect(eventsIn(out, 'resume')).toHaveLength(1);
});
