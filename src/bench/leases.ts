import { dirname, resolve } from 'node:path';
import { Refusal } from '../core/errors.js';
import { folderKey, holderOf, type Lock, tryLock } from '../store/lock.js';

/** Locks that are given up together. */
export class Claims {
  private readonly onFolders = new Map<string, Lock>();
  private readonly onInstruments: Lock[] = [];

  async folders(folders: string[], as: 'owner' | 'writer'): Promise<void> {
    for (const folder of folders) {
      const lock = await tryLock(folderKey(folder, as));
      if (!lock) throw new Refusal(`${folder} is in use by another cellpilot process.`);
      this.onFolders.set(folder, lock);
    }
  }

  /** `keys` are by instrument. `folders` are named to whoever finds an instrument taken. */
  async instruments(keys: ReadonlyMap<string, string>, folders: string[] = []): Promise<void> {
    const paths = folders.map((folder) => resolve(folder));
    for (const [name, key] of keys) {
      if ([...keys.values()].filter((other) => other === key).length > 1) {
        throw new Refusal(`Instrument ${name} has the address of another in the bench file. List each once.`);
      }
      const lock = await tryLock(key, () => ({ folders: paths }));
      if (lock) {
        this.onInstruments.push(lock);
        continue;
      }
      const { folders: [folder, another] = [], pid } = (await holderOf(key)) ?? {};
      const who = another ? `the runs in ${dirname(another)}` : folder && `the run in ${folder}`;
      throw new Refusal(
        `Instrument ${name} is in use by ${who ?? 'another cellpilot command'}${pid ? ` (process ${pid})` : ''}. ` +
          'Stop that first, or wait for its end.',
      );
    }
  }

  /** For a cell that ends before the others. The last stays held, so a free folder means free instruments. */
  releaseEarly(folder: string): void {
    if (this.onFolders.size === 1) return;
    this.onFolders.get(folder)?.release();
    this.onFolders.delete(folder);
  }

  release(): void {
    for (const lock of [...this.onInstruments.splice(0), ...this.onFolders.values()]) lock.release();
    this.onFolders.clear();
  }
}
