// Tables in the shapes that Linux, Zephyr and Meshtastic read.
import { ROOM_DEGC } from '../core/circuit.js';
import { Refusal } from '../core/errors.js';
import { leastBy } from '../core/numbers.js';
import type { Export, Table } from './tables.js';
import { openingComment } from './words.js';

const MOST_LINUX_TABLES = 20;
/** Drivers read a cell into a signed 32-bit number. */
const LARGEST_CELL = 2 ** 31 - 1;

/** dtc needs the version tag, but an included file must not repeat it. The preprocessor joins the tag to the comment; dtc does not. */
const VERSION_TAG = `// The backslash hides the next line from the C preprocessor, so this file can also be included. \\
/dts-v1/;`;

const micro = (value: number): number => Math.round(value * 1e6);
const wholeDegC = ({ temperature_degC }: Table): number => Math.round(temperature_degC ?? ROOM_DEGC);

/** A property with one group of cells on each line. A negative cell needs parentheses. */
function property(name: string, ...groups: number[][]): string {
  const tooLarge = groups.flat().find((cell) => cell > LARGEST_CELL);
  if (tooLarge)
    throw new Refusal(
      `${name} would be ${tooLarge}, and a device tree holds up to ${LARGEST_CELL}. Export as c or json instead.`,
    );
  const written = groups.map(
    (cells) => `<${cells.map((cell) => (cell < 0 ? `(${cell})` : cell)).join(' ')}>`,
  );
  return `${name} =${groups.length > 1 ? '\n\t\t\t' : ' '}${written.join(',\n\t\t\t')};`;
}

const deviceTree = (comment: string, properties: string[]): string => `${comment}
${VERSION_TAG}

/ {
\tbattery: battery {
${properties.map((line) => `\t\t${line}\n`).join('')}\t};
};
`;

/** A `simple-battery` node. Its single figures are those of the table nearest to room temperature. */
export function linuxBattery(exported: Export): string {
  const { tables } = exported;
  if (tables.length > MOST_LINUX_TABLES)
    throw new Refusal(
      `Linux takes up to ${MOST_LINUX_TABLES} temperatures, not ${tables.length}. Pick one with --test.`,
    );
  const room = leastBy(tables, (table) => Math.abs(wholeDegC(table) - ROOM_DEGC))!;
  const fullFirst = ({ soc, ocv_V }: Table) =>
    soc.map((at, k) => [micro(ocv_V[k]!), Math.round(100 * at)]).reverse();
  return deviceTree(openingComment(exported), [
    'compatible = "simple-battery";',
    property('charge-full-design-microamp-hours', [micro(room.capacity_Ah)]),
    property('voltage-min-design-microvolt', [micro(room.ocv_V[0]!)]),
    property('voltage-max-design-microvolt', [micro(room.ocv_V.at(-1)!)]),
    ...resistances(room, tables),
    property('ocv-capacity-celsius', tables.map(wholeDegC)),
    ...tables.map((table, k) => property(`ocv-capacity-table-${k}`, ...fullFirst(table))),
  ]);
}

function* resistances({ r0_ohm: room_ohm }: Table, tables: Table[]): Generator<string> {
  if (!room_ohm || room_ohm < 0) return;
  yield property('factory-internal-resistance-micro-ohms', [micro(room_ohm)]);
  const warmestFirst = tables
    .filter(({ r0_ohm = 0 }) => r0_ohm > 0)
    .map((table) => [wholeDegC(table), Math.round((100 * table.r0_ohm!) / room_ohm)])
    .reverse();
  if (warmestFirst.length > 1) yield property('resistance-temp-table', ...warmestFirst);
}

export function zephyrBattery(exported: Export): string {
  const { capacity_Ah, ocv_V } = exported.tables[0]!;
  const use = "From 0 % up, in steps of 10 %. Both properties belong in your fuel gauge's node.";
  return deviceTree(openingComment(exported, use), [
    property('charge-full-design-microamp-hours', [micro(capacity_Ah)]),
    property('ocv-capacity-table-0', ocv_V.map(micro)),
  ]);
}

export function meshtasticArray(exported: Export): string {
  const fullFirst_mV = exported.tables[0]!.ocv_V.map((ocv_V) => Math.round(ocv_V * 1000)).reverse();
  const use = 'From 100 % down, in steps of 10 %. Below the last value the device goes to sleep.';
  return `${openingComment(exported, use)}\n#define OCV_ARRAY ${fullFirst_mV.join(', ')}\n`;
}
