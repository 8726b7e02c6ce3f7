import type { EndReason } from '../../core/step.js';
import { FoundOff } from '../../bench/channel.js';
import type { Cell } from '../cell.js';
import { Leeway } from '../leeway.js';
import type { Controller, Verdict } from './controller.js';
import type { StepEnds } from './ends.js';

/** Outputs are asked this often whether they are still on or off. */
const SWITCH_CHECK_S = 10;
const SLACK_S = 1e-6;

const nextMultiple = (slot: number, polls: number): number => (Math.floor(slot / polls) + 1) * polls;

/**
 * Polls on a grid that starts at the first settled reading, so lateness never adds up. The period is a whole
 * number of polls. `ends_s` is a test time, and gets a poll of its own. A late current moves it on.
 */
export async function pollUntilEnd(
  cell: Cell,
  controller: Controller,
  ends: StepEnds,
  period_s: number,
  ends_s: number,
): Promise<EndReason> {
  const { channel, ledger, outputs, recorder, clock, stride } = cell;
  const { reader } = cell.sampler;
  const pollsPerRow = Math.ceil(period_s / cell.test.poll_s - SLACK_S) || 1;
  const poll_s = period_s / pollsPerRow;
  const pollsPerCheck = Math.max(1, Math.floor(SWITCH_CHECK_S / poll_s));
  const postponed_s = outputs.postponed_s;
  await outputs.settle();
  stride?.beginStep();
  const origin_s = ledger.now_s();
  let last = origin_s >= ends_s;
  let inOvertime = false;
  for (let slot = 0, rowSlot = 0, checkSlot = pollsPerCheck; ;) {
    const fresh = clock.now_s() + SLACK_S >= channel.settled_s || slot === 0;
    const afterStride = stride !== undefined && stride.leftOut_s > 0;
    // As `sampler.read`, with one promise fewer for each poll.
    let reading = await channel.read();
    if (!reader.counts(reading)) reading = await reader.examine(reading, true);
    const end_s = ends_s + outputs.postponed_s - postponed_s;
    last &&= end_s <= ledger.now_s() + SLACK_S;
    if (controller.typeOf) cell.sampler.beginStep(controller.typeOf(reading));
    const sample = cell.sampler.accept(reading);
    if (slot >= rowSlot || recorder.hasChanged(sample)) recorder.recordLatest();
    if (slot >= rowSlot) rowSlot = nextMultiple(slot, pollsPerRow);

    let verdict = controller.judge(reading, fresh);
    if (verdict instanceof Promise) verdict = await verdict;
    if (fresh) verdict ??= ends.judge(sample);
    if (!last) verdict ??= ends.skipped();
    if (!verdict) cell.sampler.trust(sample.voltage_V);
    if (!verdict && !last && !afterStride && slot >= checkSlot) {
      verdict = await checkSwitches(cell, controller);
      checkSlot = nextMultiple(slot, pollsPerCheck);
    }
    if (!verdict && !last && controller.advance) verdict = await controller.advance();
    const overtime_s = last && !verdict && !inOvertime ? controller.overtime_s?.() : undefined;
    if (overtime_s !== undefined) {
      inOvertime = true;
      cell.gaps.noteGoodPoll();
      await cell.halt.wait(overtime_s);
      cell.halt.check();
      continue;
    }
    if (verdict || last) {
      recorder.recordLatest();
      cell.sampler.trust(recorder.latest!.voltage_V);
      controller.finish?.();
      return verdict ?? 'time';
    }
    cell.gaps.noteGoodPoll();

    const now_s = ledger.now_s();
    const own_s = Math.min(ends.due_s(), controller.due_s?.() ?? Infinity);
    let nextSlot = Math.max(slot + 1, Math.ceil((now_s - origin_s) / poll_s - 0.5));
    if (stride && controller.narrow) {
      const leeway = new Leeway();
      controller.narrow(leeway, reading);
      ends.narrow(leeway, sample);
      leeway.limitTime(own_s - now_s);
      const endSlot = Math.ceil((end_s - origin_s - SLACK_S) / poll_s);
      nextSlot += stride.leaveOut(sample, leeway, poll_s, Math.min(rowSlot, endSlot) - nextSlot);
    }
    const slot_s = origin_s + nextSlot * poll_s;
    const due_s = Math.min(slot_s, own_s);
    last = due_s + SLACK_S >= end_s;
    await cell.halt.waitForPoll((last ? end_s : due_s) - now_s);
    const hurried = cell.halt.beginPoll();
    if (!hurried && due_s === slot_s) slot = nextSlot;
    cell.halt.check();
  }
}

async function checkSwitches({ channel }: Cell, controller: Controller): Promise<Verdict> {
  try {
    await channel.checkSwitches();
    return undefined;
  } catch (error) {
    if (error instanceof FoundOff && controller.explainOff) return controller.explainOff();
    throw error;
  }
}
