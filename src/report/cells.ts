import type { CellFigures } from '../analysis/cell-figures.js';
import type { ComparedCell } from '../analysis/comparison.js';
import { markOf } from '../analysis/doubts.js';
import type { CycleResult } from '../analysis/result.js';
import { formatMass } from '../core/format.js';
import { capacityScale, CYCLE, cycleLine } from './cycles.js';
import type { Content } from './html.js';
import { figure, spread } from './lines.js';
import { type Column, facts, fixed, measured, plot, section, table } from './parts.js';

const MOST = { lines: 48, rows: 600, notes: 12 };

/** The mass and the notes that a test file gives for its cell. */
export function cellFacts({ rated_capacity_Ah, active_mass_g, metadata }: CellFigures): Content {
  if (!active_mass_g && !metadata) return undefined;
  return facts([
    ['Rated capacity', measured(rated_capacity_Ah, 'Ah', 4)],
    ['Active mass', active_mass_g && formatMass(active_mass_g)],
    ...Object.entries(metadata ?? {}),
  ]);
}

/** Each compared cell's own figures, and its capacity from cycle to cycle. */
export function cellsSection(cells: ComparedCell[]): Content {
  const cycled = cells.filter(({ cycles }) => cycles.length > 1);
  if (cycled.length === 0 && !cells.some((cell) => cell.active_mass_g ?? cell.metadata)) return undefined;
  const { axis, capacityOf } = capacityScale(cycled.flatMap(({ cycles }) => cycles));
  const lines = spread(cycled, MOST.lines).map(({ name, cycles }, colour) =>
    cycleLine({ label: name, colour }, cycles, (cycle) => capacityOf(cycle, 'discharge')),
  );
  const keys = [...new Set(cells.flatMap(({ metadata }) => Object.keys(metadata ?? {})))].slice(
    0,
    MOST.notes,
  );
  const capacity = (cycle?: CycleResult): Content =>
    cycle && `${fixed(capacityOf(cycle, 'discharge'), axis.decimals)}${markOf(cycle)}`;
  const columns: Column<ComparedCell>[] = [
    { head: 'Cell', cell: ({ name }) => name, text: true },
    ...keys.map((key) => ({
      head: key,
      cell: ({ metadata = {} }: ComparedCell) => (Object.hasOwn(metadata, key) ? metadata[key] : undefined),
      text: true,
    })),
    { head: 'Rated', cell: (cell) => measured(cell.rated_capacity_Ah, 'Ah', 4) },
    { head: 'Active mass', cell: ({ active_mass_g }) => active_mass_g && formatMass(active_mass_g) },
    { head: 'Last cycle', cell: ({ cycles }) => cycles.at(-1)?.cycle },
    { head: `First discharge / ${axis.unit}`, cell: ({ cycles }) => capacity(cycles[0]) },
    { head: `Last discharge / ${axis.unit}`, cell: ({ cycles }) => capacity(cycles.at(-1)) },
  ];
  return section(
    'Cells',
    lines.length > 0 && plot('Discharge capacity', figure(CYCLE, axis, lines, 300)),
    table(cells, columns, MOST.rows),
  );
}
