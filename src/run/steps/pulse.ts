import type { CellReading } from '../../bench/channel.js';
import { LATEST_START_S, PROBE_S, SLOWEST_REFRESH_S } from '../../bench/timing.js';
import type { PulseStep } from '../../core/step.js';
import type { Cell } from '../cell.js';
import { readableSetting_V } from '../resistance.js';
import { directionOf, furthest_V, tripsFor } from '../setpoints.js';
import { isSkipped } from '../skip.js';
import type { Controller } from './controller.js';
import { CurrentWatch } from './current-watch.js';

/** A generous time for one sample, for the instrument's timer. */
const SLOWEST_SAMPLE_S = 2;
const PROMPT_READINGS = 3;

/** Runs whole in `begin`, off the poll grid. A pulse may leave the cell's window, but not its limits. */
export function pulse(cell: Cell, { currents_A, samples }: PulseStep): Controller {
  const { test, channel, ledger, recorder } = cell;
  let samplesLeft = currents_A.length * samples;
  let probed_s = ledger.now_s();

  /** How many readings in a row have changed as soon as the instruments' timing says. */
  let promptReadings = 0;

  async function wait(duration_s: number): Promise<void> {
    await cell.halt.wait(duration_s);
    cell.halt.check();
  }

  /** An instrument that repeats its voltage may be slower than its timing says, unless it has shown otherwise. */
  async function readAnew(withTemperature: boolean): Promise<CellReading> {
    const surelyNew_s = ledger.now_s() + SLOWEST_REFRESH_S;
    await wait(channel.refresh_s);
    for (let tries = 1; ; tries++) {
      const sure = promptReadings >= PROMPT_READINGS || ledger.now_s() >= surelyNew_s;
      const reading = await cell.sampler.read(withTemperature);
      const changed = reading.voltage_V !== cell.sampler.last.voltage_V;
      if (changed && promptReadings < PROMPT_READINGS) promptReadings = tries === 1 ? promptReadings + 1 : 0;
      if (changed || sure) return reading;
      await wait(PROBE_S);
    }
  }

  async function sampleAt(signed_A: number): Promise<void> {
    const direction = directionOf(signed_A);
    const current_A = Math.abs(signed_A);
    if (current_A === 0) await cell.outputs.rest();
    else {
      const setpoint = {
        direction,
        current_A,
        voltage_V: furthest_V(test, channel.spec[direction]!.spec, direction),
      };
      await cell.outputs.drive(
        { ...setpoint, voltage_V: readableSetting_V(cell, setpoint) },
        tripsFor(
          test,
          current_A,
          LATEST_START_S + (samples + 1) * Math.max(SLOWEST_SAMPLE_S, channel.refresh_s),
        ),
      );
    }
    const watch = new CurrentWatch(cell);
    await cell.outputs.settle();
    for (let taken = 0; taken < samples; taken++) {
      // A thermometer is slow, so it is read only once a poll, and at the end.
      const probing = --samplesLeft === 0 || ledger.now_s() - probed_s >= test.poll_s;
      const reading = await (taken === 0 ? cell.sampler.read(probing) : readAnew(probing));
      if (probing) probed_s = ledger.now_s();
      else reading.surface_degC = cell.sampler.last.surface_degC;
      cell.sampler.accept(reading);
      recorder.recordLatest();
      if (current_A > 0 && watch.assess(reading) === 'collapsed') {
        await watch.explainCollapse(reading.current_A);
        const fit = direction === 'charge' ? 'full' : 'empty';
        return recorder.warnOnce(
          `pulse ${direction}`,
          `A ${direction} pulse was cut off at the cell's limit. Use the profile "${fit}" on a cell this ${fit}.`,
        );
      }
      cell.sampler.trust(reading.voltage_V);
    }
  }

  return {
    type: 'PULSE',
    possibleCurrent: {
      min_A: currents_A.reduce((a, b) => Math.min(a, b), 0),
      max_A: currents_A.reduce((a, b) => Math.max(a, b), 0),
    },
    async begin() {
      const { progress } = cell;
      let done = 0;
      do await sampleAt(currents_A[done++]!);
      while (done < currents_A.length && !isSkipped(progress, progress.journal.length));
      await cell.outputs.rest();
      return done < currents_A.length ? 'skipped' : 'sampled';
    },
    judge: () => undefined,
  };
}
