// The descriptions of an export that go to stderr and into the file's comments.
import { formatPercent, formatQuantity } from '../core/format.js';
import { VERSION } from '../core/package-info.js';
import type { Export, Table } from './tables.js';

/** In characters of up to 4 bytes. C99 compilers need not take a string of over 4,095 bytes. */
const LONGEST_NAME = 1000;

export const SIMULATED = 'SIMULATED: these numbers come from a model of a cell.';

export const describeTable = ({ test, conditions, soc, max_error_V, max_soc_error }: Table): string =>
  `Test ${test} (${conditions}): ${soc.length} points, within ${formatQuantity(max_error_V, 'V', 2)} and ${formatPercent(max_soc_error)} SOC of the measured curve.`;

export const describeAxis = ({ axis }: Table): string => `SOC is on the ${axis} axis.`;

export const describeDoubt = ({ test }: Table): string => `Test ${test} is doubtful. Its report says why.`;

/** Octal escapes for all but plain characters: no quote, trigraph, line break or end of a comment survives. */
export function cString(text: string): string {
  const bytes = [...Buffer.from([...text].slice(0, LONGEST_NAME).join(''))].map((byte) => {
    const character = String.fromCharCode(byte);
    return /[\w .,()+=-]/.test(character) ? character : `\\${byte.toString(8).padStart(3, '0')}`;
  });
  return `"${bytes.join('')}"`;
}

export const toAscii = (line: string): string => line.replaceAll('°', 'deg').replaceAll('µ', 'u');

/** The comment that opens a C header or a device tree. */
export function openingComment({ name, simulated, tables }: Export, ...more: string[]): string {
  const lines = [
    `Open-circuit voltage against state of charge of ${cString(name)}. Made by cellpilot ${VERSION}.`,
    ...(simulated ? [SIMULATED] : []),
    ...tables.map(describeTable),
    ...tables.filter((table) => table.doubtful).map(describeDoubt),
    describeAxis(tables[0]!),
    ...more,
  ];
  return `/*\n${lines.map((line) => ` * ${toAscii(line)}\n`).join('')} */`;
}
