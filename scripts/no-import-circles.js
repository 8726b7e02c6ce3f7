// An ESLint rule: no module may import itself, through any number of others. Imports of types count too.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

const importsByFile = new Map();

const sourceOf = (importer, specifier) => resolve(dirname(importer), specifier.replace(/\.js$/, '.ts'));

function importsOf(file) {
  if (!importsByFile.has(file)) {
    const { importedFiles } = ts.preProcessFile(existsSync(file) ? readFileSync(file, 'utf8') : '');
    const local = importedFiles.filter(({ fileName }) => fileName.startsWith('.'));
    importsByFile.set(
      file,
      local.map(({ fileName }) => sourceOf(file, fileName)),
    );
  }
  return importsByFile.get(file);
}

/** The chain of imports from one file to another, through none that is in `seen`. Undefined if there is none. */
function chainBetween(from, to, seen) {
  if (seen.has(from)) return undefined;
  if (from === to) return [to];
  seen.add(from);
  for (const next of importsOf(from)) {
    const rest = chainBetween(next, to, seen);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

export default {
  meta: {
    schema: [{ type: 'object', properties: { except: { type: 'array', items: { type: 'string' } } } }],
    messages: { circle: 'This import closes a circle: {{chain}}.' },
  },
  create({ filename, cwd, options: [{ except = [] } = {}], report }) {
    const seen = new Set(except.map((file) => resolve(cwd, file)));
    function check({ source }) {
      if (typeof source?.value !== 'string' || !source.value.startsWith('.')) return;
      const files = chainBetween(sourceOf(filename, source.value), filename, seen);
      if (!files) return;
      const chain = files.map((file) => relative(cwd, file)).join(' > ');
      report({ node: source, messageId: 'circle', data: { chain } });
    }
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportNamedDeclaration: check,
      ExportAllDeclaration: check,
    };
  },
};
