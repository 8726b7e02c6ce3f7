import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { packageFile } from '../../src/core/package-info.js';

const README = packageFile('README.md');
const PAGES = readdirSync(packageFile('docs'))
  .filter((name) => name.endsWith('.md'))
  .map((name) => packageFile(`docs/${name}`));

const proseOf = (page: string) => readFileSync(page, 'utf8').replace(/^```[^]*?^```/gm, '');

/** As GitHub makes them from headings. */
const anchorsOf = (page: string) =>
  (proseOf(page).match(/(?<=^#+ ).*/gm) ?? []).map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

const linksOf = (page: string) =>
  (proseOf(page).match(/(?<=\]\()(?!https?:)[^)]+/g) ?? []).map((link) => {
    const [path, anchor] = link.split('#');
    return { page, file: path ? resolve(dirname(page), path) : page, anchor };
  });

test('every link in the manual leads to a file and a heading that exist', () => {
  const broken = [README, ...PAGES]
    .flatMap(linksOf)
    .filter(({ file, anchor }) => !existsSync(file) || (anchor && !anchorsOf(file).includes(anchor)));
  expect(broken).toEqual([]);
});

test('the README links every page', () => {
  expect(linksOf(README).map(({ file }) => file)).toEqual(expect.arrayContaining(PAGES));
});
