import { Fault } from '../../core/errors.js';
import { commandOn, formatDuration, formatQuantity, formatTemperature } from '../../core/format.js';
import type { Sample } from '../../core/sample.js';
import type { RestStep, TemperatureStep } from '../../core/step.js';
import { type ActiveStep, NO_CURRENT } from '../../store/checkpoint.js';
import type { Cell } from '../cell.js';
import { distance, type Leeway } from '../leeway.js';
import { directionOf, signOf } from '../setpoints.js';
import { isSkipped } from '../skip.js';
import { type Controller, LONGEST_WAIT_S } from './controller.js';

/** How long a chamber may take to reach its target, on top of three soak times. */
const LONGEST_APPROACH_S = 4 * 3600;

function atRest(cell: Cell, narrow: Controller['narrow'], judge: Controller['judge']): Controller {
  return {
    type: 'REST',
    possibleCurrent: NO_CURRENT,
    begin: () => cell.outputs.rest().then(() => undefined),
    judge,
    narrow,
  };
}

export function rest(cell: Cell, { until_voltage_V, duration_s }: RestStep, active: ActiveStep): Controller {
  const narrow: Controller['narrow'] = (leeway, { voltage_V }) =>
    leeway.limitVoltage(distance(voltage_V, until_voltage_V));
  const controller = atRest(cell, narrow, ({ voltage_V }) => {
    if (until_voltage_V === undefined) return undefined;
    active.direction ??= directionOf(until_voltage_V - voltage_V);
    return signOf(active.direction) * (voltage_V - until_voltage_V) >= 0 ? 'voltage' : undefined;
  });
  if (duration_s !== undefined) return controller;
  const explain = ({ voltage_V }: Sample): string =>
    `The cell is at ${formatQuantity(voltage_V, 'V')} after a rest of ${formatDuration(LONGEST_WAIT_S)}, and has not ` +
    `${until_voltage_V === undefined ? 'met its end' : `reached ${formatQuantity(until_voltage_V, 'V')}`}. Give the rest a time as well: "for … or until …".`;
  return { ...controller, timeLimit: { longest_s: LONGEST_WAIT_S, explain } };
}

/**
 * Rests until the chamber has stayed within tolerance for the soak. `order` counts this cell's soaks. A skip drops the
 * soak's time but never the temperature, which the next steps were checked for.
 */
export function soak(
  cell: Cell,
  step: TemperatureStep,
  order: number,
  index: number | undefined,
): Controller {
  const chamber = cell.chamber!;
  const { writer } = cell.recorder;
  const target = formatTemperature(step.target_degC);
  const times = (cell.progress.soak_times ??= {});

  function askPerson(): void {
    const task = `Set chamber ${chamber.name} to ${target}.`;
    const message = `${task} When it is there, run: ${commandOn('confirm', writer.folder)}`;
    if (cell.life.waiting?.kind !== 'person') {
      writer.clearRequest('confirm');
      cell.life.waitFor({ kind: 'person', message, task });
      cell.recorder.event({ type: 'waiting', message });
    } else if (writer.hasRequest('confirm')) {
      writer.clearRequest('confirm');
      chamber.confirmed = true;
    } else void writer.look();
  }

  function narrow(leeway: Leeway): void {
    if (times.arrived_s === undefined || cell.life.waiting) leeway.needEveryPoll();
    else leeway.limitTime(times.arrived_s + step.soak_s - cell.ledger.counted_s);
  }

  return atRest(cell, narrow, () => {
    const now_s = cell.ledger.counted_s;
    if (!chamber.ask(cell.channel.name, step, order)) {
      cell.life.waitFor({ kind: 'chamber', message: chamber.describeWait(step) });
      return undefined;
    }
    if (times.granted_s === undefined) {
      times.granted_s = now_s;
      cell.checkpoint.saveSoon();
    }
    const { granted_s } = times;
    if (chamber.manual && !chamber.confirmed) return void askPerson();
    cell.life.goOn();
    const arrived_s = (times.arrived_s = chamber.isAt(step) ? (times.arrived_s ?? now_s) : undefined);
    if (arrived_s !== undefined && now_s - arrived_s >= step.soak_s - 1e-6) return 'soaked';
    if (arrived_s !== undefined) return isSkipped(cell.progress, index) ? 'skipped' : undefined;
    if (now_s - granted_s < LONGEST_APPROACH_S + 3 * step.soak_s) return undefined;
    throw new Fault(
      'chamber',
      `Chamber ${chamber.name} has not settled at ${target} in ${formatDuration(now_s - granted_s)}. ` +
        `It is at ${formatTemperature(chamber.temperature_degC!)}.`,
    );
  });
}
