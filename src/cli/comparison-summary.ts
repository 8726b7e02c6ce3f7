import { figuresText, perGramText } from '../analysis/cell-figures.js';
import type { ComparedCell, ComparedTest, Comparison, Deviation } from '../analysis/comparison.js';
import { markOf } from '../analysis/doubts.js';
import { describeCovered } from '../analysis/equilibrium.js';
import { counted, formatQuantity } from '../core/format.js';
import { significant } from '../core/numbers.js';
import { joinSections, listed, MOST_WARNINGS, ohms } from './summary-parts.js';

function comparedLine(test: ComparedTest): string {
  const { label, discharge_capacity_Ah, r0_ohm, equilibrium } = test;
  const facts = [
    `${formatQuantity(discharge_capacity_Ah, 'Ah')}${perGramText(test.discharge_capacity_mAh_per_g)}${markOf(test)}`,
    equilibrium?.method === 'holds' && `true capacity ${formatQuantity(equilibrium.capacity_Ah, 'Ah')}`,
    equilibrium && `legs cover ${describeCovered(equilibrium)}`,
    r0_ohm !== null && `R0 ${ohms(r0_ohm)}`,
  ];
  return `${label}: ${facts.filter(Boolean).join(', ')}`;
}

function comparedCellLine(cell: ComparedCell): string {
  const ends = [...new Set([cell.cycles[0], cell.cycles.at(-1)])].flatMap((cycle) =>
    cycle
      ? `${formatQuantity(cycle.discharge_capacity_Ah, 'Ah')}${perGramText(cycle.discharge_capacity_mAh_per_g)} in cycle ${cycle.cycle}${markOf(cycle)}`
      : [],
  );
  return `${cell.name}: ${[ends.join(', '), figuresText(cell)].filter(Boolean).join('. ')}`;
}

/** A comparison for the terminal. */
export function summarizeComparison({
  cells,
  tests,
  cell_spread,
  rate_error,
  temperature,
  warnings,
  simulated,
  axis,
}: Comparison): string {
  const size = ({ rms_mV, max_mV, rms_soc_percent, max_soc_percent }: Deviation) =>
    `${significant(rms_mV, 2)} mV RMS, ${significant(max_mV, 2)} mV at most; in SOC ${significant(rms_soc_percent, 2)} % RMS, ${significant(max_soc_percent, 2)} % at most`;
  const against = (each: Comparison['rate_error'][number]) =>
    `${tests[each.test]!.label} against ${tests[each.reference]!.label}: ${size(each)}`;
  const most = 20;
  return joinSections([
    listed(
      'Cells',
      cells.filter((cell) => tests.length === 0 || figuresText(cell)),
      comparedCellLine,
      most,
    ),
    listed(
      `${counted(tests.length, 'OCV test')}${simulated ? ' (simulated)' : ''}, over ${axis} SOC`,
      tests,
      comparedLine,
      most,
    ),
    listed(
      'Cell to cell, one standard deviation',
      cell_spread,
      (each) =>
        `${each.label}, ${counted(each.tests.length, 'cell')}: ${formatQuantity(each.capacity_sigma_Ah, 'Ah', 2)}; ${size(each.sigma)}`,
      most,
    ),
    listed('Rate', rate_error, against, most),
    listed(
      'Temperature',
      temperature.flatMap((each) => each.differences),
      against,
      most,
    ),
    listed('Warnings', warnings, String, MOST_WARNINGS),
  ]);
}
