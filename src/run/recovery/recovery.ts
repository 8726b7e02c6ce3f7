import { outputsOf, tryOff } from '../../bench/switch-off.js';
import { Fault, LinkError } from '../../core/errors.js';
import { formatDuration, formatQuantity } from '../../core/format.js';
import type { Gap } from '../../core/run-event.js';
import type { CellReading } from '../../bench/channel.js';
import { DiskStall } from '../../store/run-writer.js';
import { chargeInGap, describeCharge, type LastSeen, likelyUncounted, plausibleRange } from './gap.js';
import { checkLimits } from '../guards/limits.js';
import type { Cell } from '../cell.js';
import { highResistance_ohm } from '../resistance.js';
import { isDriven, shutoffOf, withFlow } from './shutoff.js';

export interface Recovery {
  /** What made the gap, as a sentence. */
  cause: string;
  /** How long lost links are tried. */
  patience_s: number;
  /** A person has asked for the run to go on, and so knows of any trip. */
  asked?: boolean;
  /** A person has inspected the cell, and resumed with --acknowledge. */
  acknowledged?: boolean;
}

const BACK_OFF_S = { first: 0.25, longest: 15 };
const LONGEST_DISK_PAUSE_S = 2;
const MOST_GAPS_IN_A_ROW = 5;
/** A soak holds over a gap up to this long, if the chamber is found in tolerance. */
const SOAK_HOLDS_S = 600;

/**
 * Closes a gap, whether a lost link, a stall or a dead process made it: switches off what can be reached, sets
 * the instruments up again, checks that the cell is the same, and accounts for the charge. Leaves it at rest.
 */
export async function recover(cell: Cell, recovery: Recovery): Promise<void> {
  const { ledger, progress, chamber } = cell;
  cell.life.openGap();
  cell.halt.clearInterruption();
  const resting = await reconnect(cell, recovery);
  const resting_V = resting.voltage_V;
  const shutoff = cell.gaps.shutoff!;
  const { trip } = shutoff;
  if (trip && !recovery.asked)
    throw new Fault('instrument', `${trip.output} has tripped (${trip.protection}).`);
  const ambient_degC = chamber?.temperature_degC;
  checkLimits(cell.guards.limits, { ...resting, ambient_degC }, cell.channel.spec.voltmeter.name, 0);
  const { active } = progress;
  const { last, charge, fits } = expectedAfterGap(cell);
  const { acknowledged = false, cause } = recovery;
  const otherCell = !fits(resting_V);
  if (otherCell && !acknowledged) {
    throw new Fault(
      'wiring',
      `The cell reads ${formatQuantity(resting_V, 'V')}, but was left at ${formatQuantity(last.voltage_V, 'V')}. ` +
        'Is it the same cell? If it is, and it is sound, resume with --acknowledge.',
    );
  }

  const foundOff = isDriven(cell.gaps.possibleCurrent) && !shutoff.driving;
  const unconfirmed_s = foundOff ? Math.max(0, shutoff.time_s - last.time_s) : 0;
  // Time that the step may have run counts as run, so that no charge is delivered twice.
  if (active && isDriven(cell.gaps.possibleCurrent)) active.paused_s ??= shutoff.time_s;
  // The gap came before the previous step's current was switched off, so this rest begins at the shutoff.
  else if (active && active.paused_s === undefined && last.current_A !== 0) active.origin_s = shutoff.time_s;
  const gap_s = cell.gaps.possibleCurrent.untimed ? Infinity : ledger.now_s() - last.time_s;
  const outlastedSoak = gap_s > SOAK_HOLDS_S;
  if (outlastedSoak) progress.soak_times = undefined;
  if (progress.soaked && !progress.needs_soak) {
    progress.needs_soak = outlastedSoak || !chamber?.rejoin(progress.soaked);
  }
  const uncounted = likelyUncounted(last, charge, shutoff, cell.channel.spec);
  const message = `${cause} ${describeCharge(charge)}`;
  cell.guards.report({ type: 'gap', step: progress.step, from_s: last.time_s, cause, charge, message });
  ledger.bridge(charge.known ? charge.charge_Ah : 0, resting_V);
  cell.guards.afterGap({ uncounted, unconfirmed_s, outlastedSoak, acknowledged, otherCell });
  cell.sampler.restartFrom(resting);
  cell.gaps.close();
  cell.life.closeGap();
  cell.checkpoint.saveSoon();
}

/** What was last known, what flowed, and which resting voltages fit that. The outputs must be confirmed off. */
function expectedAfterGap(cell: Cell): {
  last: LastSeen;
  charge: Gap['charge'];
  fits: (resting_V: number) => boolean;
} {
  const { test, gaps, ledger, progress } = cell;
  const { counted_s: time_s, current_A, lingering_A } = ledger;
  const rested_s = current_A === 0 ? time_s - ledger.load.time_s : 0;
  const beforeSwitch = isDriven(gaps.possibleCurrent) && time_s <= (progress.active?.origin_s ?? Infinity);
  const last = { time_s, voltage_V: cell.sampler.trusted_V, current_A, lingering_A, rested_s, beforeSwitch };
  const charge = chargeInGap(test, last, gaps.possibleCurrent, gaps.shutoff!);
  const { low_V, high_V } = plausibleRange(test, last, charge, highResistance_ohm(cell));
  return { last, charge, fits: (resting_V) => resting_V >= low_V && resting_V <= high_V };
}

/** Gives a reading of the cell at rest. */
async function reconnect(cell: Cell, { cause, patience_s }: Recovery): Promise<CellReading> {
  const { channel, chamber, ledger } = cell;
  const { writer } = cell.recorder;
  let until_s = ledger.now_s() + patience_s;
  const inARow = cell.gaps.countGap();
  if (inARow > MOST_GAPS_IN_A_ROW) {
    throw new Fault('link', `${cause} That makes ${inARow} failures in a row, with no good reading between.`);
  }
  for (let pause_s = BACK_OFF_S.first; ; pause_s = Math.min(2 * pause_s, BACK_OFF_S.longest)) {
    try {
      await makeSafe(cell);
      cell.halt.check();
      if (writer.trouble) throw writer.trouble;
      await channel.setUp();
      if (chamber?.trouble) throw chamber.trouble;
      if (chamber?.temperature_degC === undefined) await chamber?.refresh();
      return await channel.readAfterSetUp(expectedAfterGap(cell).fits);
    } catch (error) {
      if (!(error instanceof LinkError)) throw error;
      // The outputs are off, and an ending could not be written either, so a disk is waited for without limit.
      const stalled = error instanceof DiskStall;
      if (stalled) until_s = ledger.now_s() + patience_s;
      const left_s = stalled ? LONGEST_DISK_PAUSE_S : until_s - ledger.now_s();
      if (left_s <= 0) {
        const tried = patience_s > 0 ? ` It was tried for ${formatDuration(patience_s)}.` : '';
        throw new Fault('link', `${error.message}${tried}`);
      }
      if (!stalled) writer.log.warn({ err: error }, 'reconnecting');
      const doing = stalled ? 'Waiting at rest' : `Reconnecting for another ${formatDuration(left_s)}`;
      cell.life.waitFor({ kind: 'link', message: `${doing}: ${error.message}` });
      await cell.halt.wait(Math.min(pause_s, left_s));
      cell.halt.check();
    }
  }
}

/** Throws unless every output is confirmed off. What was found on them is saved for a later resume. */
async function makeSafe(cell: Cell): Promise<void> {
  const { station, config } = cell.channel;
  const before = cell.gaps.shutoff;
  const possibleCurrent = withFlow(cell.gaps.possibleCurrent, cell.ledger.current_A);
  const reports = await Promise.all(outputsOf(config).map((output) => tryOff(station, output, !before)));
  cell.gaps.noteShutoff(shutoffOf(reports, config, possibleCurrent, (off_s) => cell.ledger.timeOf(off_s)));
  if (cell.gaps.shutoff !== before) cell.checkpoint.saveSoon();
  for (const { error } of reports) if (error) throw error;
}
