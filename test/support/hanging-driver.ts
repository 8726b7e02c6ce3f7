import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageFile } from '../../src/core/package-info.js';
import { scratchFolder } from './processes.js';

/** The path of the example plug-in supply, with one command that never returns while `when` holds. `on` still acts. */
export function hangingDriver(command: 'off' | 'on' | 'read' | 'status', when: string) {
  const path = join(scratchFolder(), 'hanging.mjs');
  const defect = `
    let readings = 0;
    const { read } = commands;
    commands.read = (scpi) => (readings++, read(scpi));
    const sound = commands.${command};
    let hangs = 0;
    const hang = (scpi) => (hangs++, ${command === 'on'} && sound(scpi), new Promise(() => {}));
    commands.${command} = (scpi) => (${when} ? hang(scpi) : sound(scpi));`;
  writeFileSync(path, readFileSync(packageFile('config/plug-in/acme-ps30.mjs'), 'utf8') + defect);
  return path;
}
