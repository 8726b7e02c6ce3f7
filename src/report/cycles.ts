import { markOf } from '../analysis/doubts.js';
import type { CycleResult, Doubt } from '../analysis/result.js';
import type { Axis, Line } from './figure.js';
import type { Content } from './html.js';
import { CHARGE, DISCHARGE, figure, line, type Look } from './lines.js';
import { fixed, plot, section, sideBySide, table } from './parts.js';

const CYCLE: Axis = { name: 'Cycle', unit: '', decimals: 0 };

export function cycleSection(cycles: CycleResult[]): Content {
  if (cycles.length === 0) return undefined;
  const small = cycles.every(
    (cycle) => Math.max(cycle.charge_capacity_Ah, cycle.discharge_capacity_Ah) < 0.1,
  );
  const [prefix, scale] = small ? ['m', 1000] : ['', 1];
  const numbers = cycles.map(({ cycle }) => cycle);
  const perCycle = (look: Look, key: Exclude<keyof CycleResult, keyof Doubt>, yScale: number): Line =>
    line(
      { ...look, style: cycles.length <= 60 ? 'line-and-dots' : undefined },
      numbers,
      cycles.map((cycle) => cycle[key]),
      { yScale, points: 1500 },
    );
  return section(
    'Cycles',
    cycles.length > 1 &&
      sideBySide(
        plot(
          'Capacity',
          figure(CYCLE, { name: 'Capacity', unit: `${prefix}Ah`, decimals: 4 }, [
            perCycle(DISCHARGE, 'discharge_capacity_Ah', scale),
            perCycle(CHARGE, 'charge_capacity_Ah', scale),
          ]),
        ),
        plot(
          'Efficiency',
          figure(CYCLE, { name: 'Out over in', unit: '%', decimals: 2 }, [
            perCycle({ label: 'Coulombic', colour: 'main' }, 'coulombic_efficiency', 100),
            perCycle({ label: 'Energy', colour: 3 }, 'energy_efficiency', 100),
          ]),
        ),
      ),
    table(
      cycles,
      [
        { head: 'Cycle', cell: (each) => `${each.cycle}${markOf(each)}`, text: true },
        { head: `Charge / ${prefix}Ah`, cell: (cycle) => fixed(cycle.charge_capacity_Ah, 4, scale) },
        { head: `Discharge / ${prefix}Ah`, cell: (cycle) => fixed(cycle.discharge_capacity_Ah, 4, scale) },
        { head: `Charge / ${prefix}Wh`, cell: (cycle) => fixed(cycle.charge_energy_Wh, 3, scale) },
        { head: `Discharge / ${prefix}Wh`, cell: (cycle) => fixed(cycle.discharge_energy_Wh, 3, scale) },
        { head: 'Coulombic efficiency / %', cell: (cycle) => fixed(cycle.coulombic_efficiency, 2, 100) },
        { head: 'Energy efficiency / %', cell: (cycle) => fixed(cycle.energy_efficiency, 2, 100) },
      ],
      20,
    ),
  );
}
