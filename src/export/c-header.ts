import { significant } from '../core/numbers.js';
import type { Export, Table } from './tables.js';
import { cString, openingComment } from './words.js';

const VALUES_A_LINE = 8;

function float(value: number): string {
  const digits = String(significant(value, 9));
  return /[.e]/.test(digits) ? `${digits}f` : `${digits}.0f`;
}

function braces(values: number[], indent = ''): string {
  const lines: string[] = [];
  for (let k = 0; k < values.length; k += VALUES_A_LINE)
    lines.push(
      `${indent}    ${values
        .slice(k, k + VALUES_A_LINE)
        .map(float)
        .join(', ')},\n`,
    );
  return `{\n${lines.join('')}${indent}}`;
}

const INTERPOLATE = `/* Linear between the points, and level beyond them. x rises. */
static inline float cellpilot_interpolate(const float *x, const float *y, int count, float at)
{
    int low = 0, high = count - 1;
    if (at <= x[low]) return y[low];
    if (at >= x[high]) return y[high];
    while (high - low > 1) {
        const int middle = (low + high) / 2;
        if (x[middle] <= at) low = middle;
        else high = middle;
    }
    return y[low] + (y[high] - y[low]) * (at - x[low]) / (x[high] - x[low]);
}`;

const oneTemperature = (table: Table): string => `#define CELLPILOT_CAPACITY_AH ${float(table.capacity_Ah)}

static const float cellpilot_table_soc[CELLPILOT_OCV_POINTS] = ${braces(table.soc)};

static const float cellpilot_table_volts[CELLPILOT_OCV_POINTS] = ${braces(table.ocv_V)};

${INTERPOLATE}

static inline float cellpilot_ocv_from_soc(float soc)
{
    return cellpilot_interpolate(cellpilot_table_soc, cellpilot_table_volts, CELLPILOT_OCV_POINTS, soc);
}

static inline float cellpilot_soc_from_ocv(float volts)
{
    return cellpilot_interpolate(cellpilot_table_volts, cellpilot_table_soc, CELLPILOT_OCV_POINTS, volts);
}`;

function severalTemperatures(tables: Table[]): string {
  const list = (name: string, of: (table: Table) => number) =>
    `static const float cellpilot_table_${name}[CELLPILOT_OCV_TEMPERATURES] = ${braces(tables.map(of))};`;
  const grid = (name: string, of: (table: Table) => number[]) =>
    `static const float cellpilot_table_${name}[CELLPILOT_OCV_TEMPERATURES][CELLPILOT_OCV_POINTS] = {\n` +
    `${tables.map((table) => `    ${braces(of(table), '    ')},\n`).join('')}};`;
  return `#define CELLPILOT_OCV_TEMPERATURES ${tables.length}

${list('degc', (table) => table.temperature_degC!)}

/* At each temperature, SOC counts against the capacity measured there. */
${list('capacity_ah', (table) => table.capacity_Ah)}

${grid('soc', (table) => table.soc)}

${grid('volts', (table) => table.ocv_V)}

${INTERPOLATE}

static inline float cellpilot_capacity_ah(float degc)
{
    return cellpilot_interpolate(cellpilot_table_degc, cellpilot_table_capacity_ah, CELLPILOT_OCV_TEMPERATURES, degc);
}

static inline float cellpilot_ocv_from_soc(float soc, float degc)
{
    float volts[2];
    int row = 0, k;
    while (row < CELLPILOT_OCV_TEMPERATURES - 2 && degc > cellpilot_table_degc[row + 1]) row++;
    for (k = 0; k < 2; k++)
        volts[k] = cellpilot_interpolate(cellpilot_table_soc[row + k], cellpilot_table_volts[row + k],
                                         CELLPILOT_OCV_POINTS, soc);
    return cellpilot_interpolate(cellpilot_table_degc + row, volts, 2, degc);
}

/* By bisection, so that it undoes cellpilot_ocv_from_soc between the temperatures too. */
static inline float cellpilot_soc_from_ocv(float volts, float degc)
{
    float low = 0.0f, high = 1.0f;
    int k;
    if (volts <= cellpilot_ocv_from_soc(low, degc)) return low;
    if (volts >= cellpilot_ocv_from_soc(high, degc)) return high;
    for (k = 0; k < 24; k++) {
        const float middle = 0.5f * (low + high);
        const float excess = cellpilot_ocv_from_soc(middle, degc) - volts;
        if (excess < 0.0f) low = middle;
        else if (excess >= 0.0f) high = middle;
        else return excess; /* not a number */
    }
    return 0.5f * (low + high);
}`;
}

/** C99 and C++, in ASCII, with no includes. */
export function cHeader(exported: Export): string {
  const { name, tables } = exported;
  return `${openingComment(exported, 'SOC runs from 0 to 1. Beyond the ends of the table, a look-up returns the nearest end.')}
#ifndef CELLPILOT_OCV_H
#define CELLPILOT_OCV_H

#define CELLPILOT_CELL_NAME ${cString(name)}
#define CELLPILOT_OCV_POINTS ${tables[0]!.soc.length}
${tables.length > 1 ? severalTemperatures(tables) : oneTemperature(tables[0]!)}

#endif
`;
}
