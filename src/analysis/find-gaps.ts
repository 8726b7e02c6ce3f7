import { counted, formatDuration, formatQuantity } from '../core/format.js';
import { largest, spreadIndices } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import type { Block } from './blocks.js';
import { movedOn } from './follow-leg.js';
import { chargeInto_Ah, describeRows, durationOf_s, type Context } from './rows.js';

/** A gap lasts `least_s`, `share` of its block, and `factor` times the waits for the rows around it. */
const GAP = { least_s: 360, share: 0.02, factor: 10 };

/** The rows that follow a gap whose charge no counter gives. */
function gapsIn(series: Series, block: Block): number[] {
  const { time_s, counted_Ah } = series;
  const { first, last } = block;
  const waitFor_s = (row: number): number => time_s[row]! - time_s[row - 1]!;
  const long_s = Math.max(GAP.least_s, GAP.share * durationOf_s(series, block));
  const gaps: number[] = [];
  for (let row = first + 1; row <= last; row++) {
    if (waitFor_s(row) < long_s || (counted_Ah && counted_Ah[row]! >= 0)) continue;
    const around = spreadIndices(Math.max(first + 1, row - 4), Math.min(last, row + 4), Infinity);
    const waits_s = around.filter((other) => other !== row).map(waitFor_s);
    if (waits_s.length >= 4 && waitFor_s(row) > GAP.factor * largest(waits_s)) gaps.push(row);
  }
  return gaps;
}

/** Takes a gap's charge out of its block where the voltage shows that the test was paused. Warns of every gap. */
export function settleGaps({ series, warnings, locate }: Context, blocks: Block[]): void {
  const messages = blocks.flatMap((block) =>
    gapsIn(series, block).map((row) => {
      const gap = { first: row - 1, last: row };
      const gap_Ah = Math.abs(chargeInto_Ah(series, row));
      const [flowed, stopped] = [0, gap_Ah].map((less_Ah) =>
        formatQuantity(block.charge_Ah - less_Ah, 'Ah', 4),
      );
      const flowedOn = movedOn(series, block, row);
      if (!flowedOn) {
        block.charge_Ah -= gap_Ah;
        block.energy_Wh -= (gap_Ah * (series.voltage_V[row - 1]! + series.voltage_V[row]!)) / 2;
      }
      return (
        `A ${block.direction > 0 ? 'charge' : 'discharge'} has a gap of ${formatDuration(durationOf_s(series, gap))} with no rows (${describeRows(locate(gap))}). ` +
        `It moves ${flowed} if the current flowed on, and ${stopped} if it stopped. ` +
        (flowedOn
          ? 'The voltage moved on, so the first is taken.'
          : 'The voltage did not move on, so the second is taken.')
      );
    }),
  );
  warnings.push(...messages.slice(0, 3));
  if (messages.length > 3)
    warnings.push(`The same rule settled ${counted(messages.length - 3, 'more gap')}.`);
}
