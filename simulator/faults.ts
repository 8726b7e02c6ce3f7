import type {
  CELL_FAULTS,
  CHAMBER_FAULTS,
  INSTRUMENT_FAULTS,
  ScriptedFault,
} from '../src/core/simulation.js';
import type { Device } from './device.js';
import type { Circuit } from './physics/circuit.js';
import type { PowerStage } from './physics/power-stage.js';
import { WrongReading } from './wrong-reading.js';

/** Starts a fault, and returns the function that ends it. */
type Hook<Target> = (target: Target, fault: ScriptedFault) => (() => void) | void;

interface InstrumentTarget {
  device: Device;
  stages: PowerStage[];
}

/** These two faults always end, so they have a default duration. */
export const DEFAULT_DURATION_S: Partial<Record<ScriptedFault['kind'], number>> = {
  reboot: 10,
  late_reply: 10,
};

function override<Target, Key extends keyof Target>(
  target: Target,
  key: Key,
  during: Target[Key],
  after: Target[Key],
): () => void {
  target[key] = during;
  return () => void (target[key] = after);
}

function overrideAll<Target, Key extends keyof Target>(
  targets: Target[],
  key: Key,
  during: Target[Key],
  after: Target[Key],
): () => void {
  const ends = targets.map((target) => override(target, key, during, after));
  return () => ends.forEach((end) => end());
}

const ending = (reply: string): string => /[\r\n]{0,2}$/.exec(reply)![0];

/** With no duration, it spoils one reply and is over. */
const spoilReplies =
  (spoil: (reply: string) => string): Hook<InstrumentTarget> =>
  ({ device }, { duration_s }) => {
    if (duration_s === undefined) return void device.spoilNext.push(spoil);
    device.spoilAll.add(spoil);
    return () => void device.spoilAll.delete(spoil);
  };

export const INSTRUMENT_HOOKS: Record<(typeof INSTRUMENT_FAULTS)[number], Hook<InstrumentTarget>> = {
  disconnect({ device }) {
    const end = override(device, 'unplugged', true, false);
    device.dropLinks();
    return end;
  },
  silence: ({ device }) => override(device, 'silent', true, false),
  late_reply: ({ device }, { duration_s }) => void (device.nextReplyDelay_s = duration_s!),
  garbage: spoilReplies((reply) => `\xff\xfe~#\x00\x9c}{@\xe7%!${ending(reply)}`),
  half_line: spoilReplies((reply) => reply.slice(0, (reply.length - ending(reply).length + 1) >> 1)),
  endless_line: spoilReplies(() => '7'.repeat(2 ** 20)),
  empty_reply: spoilReplies(ending),
  stray_line: spoilReplies((reply) => `${reply}0${ending(reply)}`),
  overflow: ({ device }, { duration_s }) =>
    duration_s === undefined
      ? void (device.overflowNext = true)
      : override(device, 'overflowAll', true, false),
  reboot({ device }) {
    device.powerOff();
    return () => device.powerOn();
  },
  trip({ stages }) {
    for (const stage of stages) if (stage.on) stage.trip(stage.isLoad ? 'over_current' : 'over_voltage');
  },
  panel_off({ device, stages }) {
    for (const stage of stages) stage.switchOff();
    device.chamber.running = false;
  },
  frozen_reading: ({ device }) => override(device, 'frozen', true, false),
  wrong_current: ({ stages }, { factor = 0.5 }) => overrideAll(stages, 'currentFactor', factor, 1),
  wrong_reading({ device, stages }, { factor = 0.9, duration_s }) {
    const wrong = new WrongReading('voltage_V', factor, duration_s === undefined);
    const end = overrideAll([device, ...stages], 'wrongVoltage', wrong, undefined);
    return duration_s === undefined ? undefined : end;
  },
  wrong_current_reading({ stages }, { factor = 0, duration_s }) {
    const wrong = new WrongReading('current_A', factor, duration_s === undefined);
    const end = overrideAll(stages, 'wrongCurrent', wrong, undefined);
    return duration_s === undefined ? undefined : end;
  },
};

export const CELL_HOOKS: Record<(typeof CELL_FAULTS)[number], Hook<Circuit>> = {
  lead_off: (circuit) => override(circuit, 'leadOff', true, false),
  sense_off: (circuit) => override(circuit, 'senseOff', true, false),
  protection_opens: (circuit) =>
    override(
      circuit,
      'blocked',
      circuit.blocked ?? (circuit.truth.current_A > 0 ? 'charge' : 'discharge'),
      undefined,
    ),
  internal_short: ({ cell }, { factor = 1 }) => override(cell, 'leak_A', factor * cell.capacity_Ah, 0),
  overheat: ({ cell }, { factor = 5 }) => override(cell, 'overheat_K_per_s', factor / 60, 0),
  swap_cell: ({ cell }, { factor = 0.2 }) => cell.restAt(factor),
  reversed: (circuit) => override(circuit, 'reversed', true, false),
};

const breakChamber =
  (how: 'alarm' | 'dead'): Hook<InstrumentTarget> =>
  ({ device: { chamber } }) => {
    chamber.change({ [how]: true });
    return () => chamber.change({ [how]: false });
  };

export const CHAMBER_HOOKS: Record<(typeof CHAMBER_FAULTS)[number], Hook<InstrumentTarget>> = {
  chamber_alarm: breakChamber('alarm'),
  chamber_dead: breakChamber('dead'),
};
