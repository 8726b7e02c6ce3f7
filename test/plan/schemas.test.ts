import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import Fastify from 'fastify';
import { describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { packageFile } from '../../src/core/package-info.js';
import { loadBench } from '../../src/plan/bench-file.js';
import { jsonSchemas } from '../../src/plan/json-schema.js';
import { starterFiles } from '../../src/plan/starter-files.js';
import { loadTest } from '../../src/plan/test-file.js';
import { cli, scratchFolder } from '../support/processes.js';
import { CELL, saved } from './files.js';

const schemas = jsonSchemas();
const LOAD = { test: loadTest, bench: loadBench };

// Fastify brings Ajv, which knows nothing of the validators that the schemas come from.
const customOptions = { strict: false, coerceTypes: false, removeAdditional: false, useDefaults: false };
const ajv = Fastify({ ajv: { customOptions } });
for (const [kind, text] of Object.entries(schemas)) {
  ajv.post(`/${kind}`, { schema: { body: JSON.parse(text) } }, () => 'valid');
}
const verdict = async (kind: string, text: string) =>
  (await ajv.inject().post(`/${kind}`).body(parse(text))).body;

async function expectValid(kind: 'test' | 'bench', path: string) {
  LOAD[kind](path);
  expect(await verdict(kind, readFileSync(path, 'utf8'))).toBe('valid');
}

describe('JSON Schemas', () => {
  test.each(['test', 'bench'] as const)(
    'the %s schema is current (renew it with "npx vitest run -u schemas")',
    (kind) => expect(schemas[kind]).toMatchFileSnapshot(packageFile(`schemas/${kind}.schema.json`)),
  );

  const examples = readdirSync(packageFile('config')).filter((name) => /^(?!prometheus).*\.yaml$/.test(name));
  test.each(examples)('config/%s is valid', (name) =>
    expectValid(name.startsWith('bench') ? 'bench' : 'test', packageFile(`config/${name}`)),
  );

  test.each([
    'gitt:',
    'ocv_test: { rate: 62.5mA, temperature: -5 °C, soak: 1 h 30 min }',
    'cccv_charge: { current: 0.5 C, cutoff: C/50 }',
    'custom: { machine: ./mine.ts, settings: { list: [1, { a: null }] } }',
  ])('an editor accepts %s', (step) => expectValid('test', saved(`${CELL}procedure:\n  - ${step}`)));

  test.each([
    'ocv_test:',
    'ocv_test: { rate: 64 }',
    'ocv_test: { rate: 4 V }',
    'ocv_tset: { rate: C/64 }',
    '{ gitt: {}, hppc: {} }',
    'repeat: { times: 2, steps: [{ gitt: { rset: 1 h } }] }',
  ])('an editor marks %s', async (step) => {
    expect(await verdict('test', `${CELL}procedure:\n  - ${step}`)).toContain('body/procedure/0');
  });
});

test.each([
  ['test-files', 'test', CELL],
  ['steps', 'test', CELL],
  ['bench-files', 'bench', 'channels: { ch1: { source: psu } }'],
  ['accuracy', 'bench', 'channels: { ch1: { source: psu } }'],
  ['alerts', 'bench', starterFiles()['bench.yaml']!],
] as const)('the YAML in docs/%s.md is valid', async (page, kind, rest) => {
  const text = readFileSync(packageFile(`docs/${page}.md`), 'utf8');
  const blocks = text.match(/(?<=```yaml\n)[^`]+/g)!;
  const table = /(?<=```text\n)Time[^`]+/.exec(text)?.[0];
  for (const block of blocks) {
    const path = saved(stringify({ ...parse(rest), ...parse(block) }));
    if (table) writeFileSync(join(dirname(path), 'drive.csv'), table);
    await expectValid(kind, path);
  }
});

describe('init', () => {
  test('writes valid files that point at their schemas, and never overwrites', async () => {
    const folder = join(scratchFolder(), 'new lab');
    expect((await cli(['init', folder])).code).toBe(0);
    for (const kind of ['test', 'bench'] as const) {
      const path = join(folder, `${kind}.yaml`);
      await expectValid(kind, path);
      const [, schema] = /^# yaml-language-server: \$schema=(.*)/.exec(readFileSync(path, 'utf8'))!;
      expect(readFileSync(join(folder, schema!), 'utf8')).toBe(schemas[kind]);
    }
    writeFileSync(join(folder, 'test.yaml'), 'mine');
    expect(await cli(['init'], { cwd: folder })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('kept'),
    });
    expect(readFileSync(join(folder, 'test.yaml'), 'utf8')).toBe('mine');
  });

  test('refuses a folder that is a file', async () => {
    const { code, stderr } = await cli(['init', saved('')]);
    expect([code, stderr]).toEqual([2, expect.stringMatching(/^[^\n]*cannot be written[^\n]*\n$/)]);
  });

  test.each(['test', 'bench'] as const)('the lines commented out in %s.yaml are valid too', (kind) => {
    const text = starterFiles()[`${kind}.yaml`]!;
    const uncommented = text.replace(/^( *)# (?= *(- |[a-z_]+:))/gm, '$1');
    expect(parse(uncommented)).not.toEqual(parse(text));
    return expectValid(kind, saved(uncommented));
  });
});
