import type { Bench } from '../src/core/bench.js';
import { Refusal } from '../src/core/errors.js';
import type { ScriptedFault } from '../src/core/simulation.js';
import type { Device } from './device.js';
import { CELL_HOOKS, CHAMBER_HOOKS, DEFAULT_DURATION_S, INSTRUMENT_HOOKS } from './faults.js';
import { named, own } from './lookup.js';
import type { Circuit } from './physics/circuit.js';
import type { Timeline } from './timeline.js';

/** Finds each fault's target, and starts and ends it on time. */
export class FaultPlayer {
  /** When each ends. Of overlapping faults of one kind on one target, only the last to end undoes it. */
  private readonly activeFaults = new Map<string, number>();

  constructor(
    private readonly timeline: Timeline,
    private readonly devices: ReadonlyMap<string, Device>,
    private readonly circuits: ReadonlyMap<string, Circuit>,
    private readonly channels: Bench['channels'],
  ) {}

  /** A leak does not count: it is a steady current, which the cell's model foresees like any other. */
  get isAnyActive(): boolean {
    for (const key of this.activeFaults.keys()) if (!key.startsWith('internal_short ')) return true;
    return false;
  }

  schedule(scripted: ScriptedFault): void {
    const fault = { ...scripted, duration_s: scripted.duration_s ?? DEFAULT_DURATION_S[scripted.kind] };
    const { key, circuits, start } = this.targetOf(fault);
    const change = <Result>(act: () => Result): Result => {
      for (const circuit of circuits) circuit.advance(this.timeline.time_s);
      const result = act();
      for (const circuit of circuits) circuit.settle();
      return result;
    };
    this.timeline.schedule(fault.at_s, () => {
      const end = change(start);
      const until_s = fault.at_s + (fault.duration_s ?? Infinity);
      if (!end || until_s <= (this.activeFaults.get(key) ?? -1)) return;
      this.activeFaults.set(key, until_s);
      if (until_s === Infinity) return;
      this.timeline.schedule(until_s, () => {
        if (this.activeFaults.get(key) !== until_s) return;
        this.activeFaults.delete(key);
        change(end);
      });
    });
  }

  private targetOf(fault: ScriptedFault): {
    key: string;
    circuits: Circuit[];
    start: () => (() => void) | void;
  } {
    const { kind, channel = [...this.circuits.keys()][0]! } = fault;
    const circuit = named(this.circuits, 'channel', channel);
    const cellHook = own(CELL_HOOKS, kind);
    if (cellHook)
      return { key: `${kind} ${channel}`, circuits: [circuit], start: () => cellHook(circuit, fault) };

    const chamberHook = own(CHAMBER_HOOKS, kind);
    const hook = chamberHook ?? own(INSTRUMENT_HOOKS, kind);
    if (!hook) throw new Refusal(`The simulator cannot play the fault "${kind}".`);
    const roles = this.channels[channel]!;
    const usual =
      kind === 'wrong_reading'
        ? (roles.meter ?? (roles.sink ?? roles.source)?.instrument)
        : (roles.source ?? roles.sink)?.instrument;
    const name = fault.instrument ?? (chamberHook ? roles.chamber : usual);
    if (name === undefined) {
      throw new Refusal(
        `The fault ${kind} needs ${chamberHook ? 'a chamber' : 'an output'} on channel ${channel}.`,
      );
    }
    const device = named(this.devices, 'instrument', name);
    const whole = fault.instrument !== undefined && fault.channel === undefined;
    // The current is read by whichever output drives at the time.
    const stages =
      kind === 'wrong_current_reading' && fault.instrument === undefined
        ? circuit.stages
        : [...device.stages.values()].filter((stage) => whole || stage.wiring === circuit);
    const key = `${kind} ${name} ${kind.startsWith('wrong_') && !whole ? channel : ''}`;
    return { key, circuits: [...device.circuits], start: () => hook({ device, stages }, fault) };
  }
}
