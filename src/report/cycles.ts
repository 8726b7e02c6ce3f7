import { cyclesByLabel } from '../analysis/cycles.js';
import { markOf } from '../analysis/doubts.js';
import type { CycleResult } from '../analysis/result.js';
import type { Axis, Line } from './figure.js';
import type { Content } from './html.js';
import { CHARGE, DISCHARGE, figure, line, type Look } from './lines.js';
import { fixed, plot, section, sideBySide, table } from './parts.js';

export const CYCLE: Axis = { name: 'Cycle', unit: '', decimals: 0 };
const MOST = { dots: 60, labels: 12 };

const areSmall = (cycles: CycleResult[]): boolean =>
  cycles.every((cycle) => Math.max(cycle.charge_capacity_Ah, cycle.discharge_capacity_Ah) < 0.1);

/** Capacities are plotted in mAh/g where every cycle has them, and else in Ah or mAh. */
export function capacityScale(cycles: CycleResult[]): {
  axis: Axis;
  capacityOf: (cycle: CycleResult, side: 'charge' | 'discharge') => number;
} {
  if (cycles.every((cycle) => cycle.discharge_capacity_mAh_per_g !== undefined))
    return {
      axis: { name: 'Capacity', unit: 'mAh/g', decimals: 1 },
      capacityOf: (cycle, side) => cycle[`${side}_capacity_mAh_per_g`]!,
    };
  const [unit, scale] = areSmall(cycles) ? ['mAh', 1000] : ['Ah', 1];
  return {
    axis: { name: 'Capacity', unit, decimals: 4 },
    capacityOf: (cycle, side) => scale * cycle[`${side}_capacity_Ah`],
  };
}

export function cycleLine(
  look: Look,
  cycles: CycleResult[],
  valueOf: (cycle: CycleResult) => number | null,
  yScale = 1,
): Line {
  return line(
    { ...look, style: cycles.length <= MOST.dots ? 'line-and-dots' : undefined },
    cycles.map(({ cycle }) => cycle),
    cycles.map(valueOf),
    { yScale, points: 1500 },
  );
}

/** With several labels, each has a line of its own, so that check-ups stand apart from ageing cycles. */
function cyclePlots(cycles: CycleResult[]): Content {
  const { axis, capacityOf } = capacityScale(cycles);
  const groups = cyclesByLabel(cycles).slice(0, MOST.labels);
  const byLabel = (valueOf: (cycle: CycleResult) => number | null, yScale?: number): Line[] =>
    groups.map((group, colour) =>
      cycleLine({ label: group[0]!.label ?? 'No label', colour }, group, valueOf, yScale),
    );
  const efficiency: Axis = { name: 'Out over in', unit: '%', decimals: 2 };
  if (groups.length > 1)
    return sideBySide(
      plot(
        'Discharge capacity',
        figure(
          CYCLE,
          axis,
          byLabel((cycle) => capacityOf(cycle, 'discharge')),
        ),
      ),
      plot(
        'Coulombic efficiency',
        figure(
          CYCLE,
          efficiency,
          byLabel((cycle) => cycle.coulombic_efficiency, 100),
        ),
      ),
    );
  return sideBySide(
    plot(
      'Capacity',
      figure(CYCLE, axis, [
        cycleLine(DISCHARGE, cycles, (cycle) => capacityOf(cycle, 'discharge')),
        cycleLine(CHARGE, cycles, (cycle) => capacityOf(cycle, 'charge')),
      ]),
    ),
    plot(
      'Efficiency',
      figure(CYCLE, efficiency, [
        cycleLine({ label: 'Coulombic', colour: 'main' }, cycles, (cycle) => cycle.coulombic_efficiency, 100),
        cycleLine({ label: 'Energy', colour: 3 }, cycles, (cycle) => cycle.energy_efficiency, 100),
      ]),
    ),
  );
}

export function cycleSection(cycles: CycleResult[]): Content {
  if (cycles.length === 0) return undefined;
  const [prefix, scale] = areSmall(cycles) ? ['m', 1000] : ['', 1];
  return section(
    'Cycles',
    cycles.length > 1 && cyclePlots(cycles),
    table(
      cycles,
      [
        { head: 'Cycle', cell: (each) => `${each.cycle}${markOf(each)}`, text: true },
        { head: 'Label', cell: (cycle) => cycle.label, text: true },
        { head: `Charge / ${prefix}Ah`, cell: (cycle) => fixed(cycle.charge_capacity_Ah, 4, scale) },
        { head: `Discharge / ${prefix}Ah`, cell: (cycle) => fixed(cycle.discharge_capacity_Ah, 4, scale) },
        { head: 'Charge / mAh/g', cell: (cycle) => fixed(cycle.charge_capacity_mAh_per_g, 1) },
        { head: 'Discharge / mAh/g', cell: (cycle) => fixed(cycle.discharge_capacity_mAh_per_g, 1) },
        { head: `Charge / ${prefix}Wh`, cell: (cycle) => fixed(cycle.charge_energy_Wh, 3, scale) },
        { head: `Discharge / ${prefix}Wh`, cell: (cycle) => fixed(cycle.discharge_energy_Wh, 3, scale) },
        { head: 'Coulombic efficiency / %', cell: (cycle) => fixed(cycle.coulombic_efficiency, 2, 100) },
        { head: 'Energy efficiency / %', cell: (cycle) => fixed(cycle.energy_efficiency, 2, 100) },
      ],
      20,
    ),
  );
}
