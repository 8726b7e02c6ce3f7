import { readFileSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { messageOf, Refusal } from '../src/core/errors.js';
import { packageFile } from '../src/core/package-info.js';

/** Loads a user's TypeScript or JavaScript file by its absolute path, and gives its exports. */
export async function loadUserModule(path: string): Promise<Record<string, unknown>> {
  if (!/\.[cm]?[jt]s$/i.test(path)) throw new Refusal(`${path}: a module's name must end in .ts or .js.`);
  if (!isFile(path)) throw new Refusal(`${path}: there is no such file.`);
  const { createJiti } = await import('jiti');
  const jiti = createJiti(import.meta.url, {
    fsCache: false,
    interopDefault: false,
    // The file must import the running copy of cellpilot, or its errors and machines would not be recognised.
    alias: {
      'cellpilot/driver': packageFile('dist/src/library/driver-kit.js'),
      cellpilot: packageFile('dist/src/index.js'),
      xstate: createRequire(import.meta.url).resolve('xstate'),
    },
  });
  try {
    // Node's own loader would ignore the aliases, and import a copy installed beside the file.
    const options = { filename: path, async: true, forceTranspile: true };
    return (await jiti.evalModule(sourceOf(path), options)) as Record<string, unknown>;
  } catch (error) {
    const cause = messageOf(error).split('\nRequire stack')[0]!.replace(/\s+/g, ' ').trim();
    throw new Refusal(`${path} cannot be loaded: ${cause}`);
  }
}

/** Windows PowerShell saves a file as UTF-16. */
function sourceOf(path: string): string {
  const bytes = readFileSync(path);
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)];
  return new TextDecoder(encoding).decode(bytes);
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
