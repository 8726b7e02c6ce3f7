import type { Direction } from '../../src/core/instrument.js';
import type { CellModel } from './cell.js';
import { type ChamberAir, ROOM_DEGC } from './chamber.js';
import type { PowerStage, Wiring } from './power-stage.js';
import type { CellTruth, Recorder } from './record.js';
import type { PeriodicSampler } from './sampler.js';

/** `switch`: an output went on or off, or began or ceased to drive. `sample`: the physics took a step. */
export type Observer = (cause: 'switch' | 'sample', truth: CellTruth) => void;

/** Outputs that are on together are solved in turn until their currents stop changing. */
const MOST_ROUNDS = 200;
const SHORTEST_STEADY_S = 0.01;

/** One cell, with the outputs that are wired to it. It moves on only when asked. */
export class Circuit implements Wiring {
  leadOff = false;
  senseOff = false;
  reversed = false;
  /** An ammeter's shunt, in the power leads. */
  shunt_ohm = 0;
  /** The direction that the cell's protection board has cut off. */
  blocked: Direction | undefined = undefined;
  observer: Observer | undefined = undefined;
  readonly truth: CellTruth;
  readonly stages: PowerStage[] = [];
  private readonly samplers: PeriodicSampler[] = [];
  /** The protection board is open, so the instruments see only each other. */
  private cutOff = false;
  /** What the instruments see at the cell. */
  private terminals_V = 0;
  /** Two bits for each output: on, and driving. */
  private switches = 0;
  /** While polls are left out, and how long a step of the physics may be until then. */
  private unpolled: { until_s: number; step_s: number } | undefined = undefined;

  constructor(
    readonly cell: CellModel,
    readonly recorder: Recorder,
    readonly air: ChamberAir | undefined,
    readonly noise_V: () => number,
    private readonly speed: number,
    time_s: number,
  ) {
    const unsolved = { soc: 0, ocv_V: 0, voltage_V: 0, current_A: 0, temperature_degC: 0 };
    this.truth = { time_s, ...unsolved, output_on: false, driving: false };
    this.settle();
  }

  attach(stage: PowerStage): void {
    if (!this.stages.includes(stage)) this.stages.push(stage);
    stage.wiring = this;
    this.watch(stage.sampler);
  }

  /** Lets an instrument sample this circuit at its own refresh rate. */
  watch(sampler: PeriodicSampler): void {
    if (sampler.holds && !this.samplers.includes(sampler)) this.samplers.push(sampler);
  }

  /** As an exact voltmeter sees it. */
  probe_V(): number {
    return this.senseOff ? 0 : this.terminals_V;
  }

  /** As an exact ammeter in the positive lead sees it. */
  get leadCurrent_A(): number {
    return this.polarity * this.truth.current_A;
  }

  /**
   * For how long, up to `most_s`, the OCV curve keeps the cell within this room of where it is. An output that holds
   * the voltage turns a move of the OCV into one of the current. A cell in air that is still warming has no such time.
   * The room must keep the cell clear of every limit, since the steps in that time may be long.
   */
  foresee(room: { voltage_V: number; current_A: number }, most_s: number, poll_s: number): number {
    const { cell, truth, stages } = this;
    if (this.air && !this.air.isSteady(truth.time_s)) return 0;
    const held = stages.some((stage) => stage.holding);
    const room_V = held ? room.current_A * cell.series_ohm : room.voltage_V;
    let time_s = most_s;
    while (time_s > SHORTEST_STEADY_S && cell.ocvMove_V(truth.current_A, time_s) > room_V) time_s *= 0.7;
    // Where its length matters, a step is as long as the polls would have made it.
    const isExact = !held && cell.isExactIn(this.air?.at(truth.time_s) ?? ROOM_DEGC);
    this.unpolled = { until_s: truth.time_s + time_s, step_s: isExact ? Infinity : poll_s };
    return time_s;
  }

  advance(to_s: number): void {
    const { cell, truth, stages, samplers, speed } = this;
    for (const sampler of samplers) sampler.plan(to_s);
    while (truth.time_s < to_s) {
      let end_s = to_s;
      let held = false;
      for (const stage of stages) {
        end_s = Math.min(end_s, stage.nextChange_s(truth.time_s));
        held ||= stage.holding;
      }
      for (const { due_s } of samplers) if (due_s > truth.time_s && due_s < end_s) end_s = due_s;
      // The floor keeps a step from vanishing in rounding.
      const longest_s = Math.max(this.longestStep_s(to_s, held), truth.time_s * 1e-14);
      end_s = Math.min(end_s, truth.time_s + longest_s);
      const step_s = (end_s - truth.time_s) * speed;
      cell.planStep(step_s, truth.current_A);
      const middle_s = (truth.time_s + end_s) / 2;
      const current_A = this.solve(cell.stepEmf_V, cell.step_ohm, false, middle_s);
      cell.step(step_s, current_A, this.air?.at(middle_s) ?? ROOM_DEGC);
      this.recorder.count((current_A * step_s) / 3600);
      truth.time_s = end_s;
      this.settle();
      for (const sampler of samplers) if (sampler.due_s === end_s) sampler.take();
      this.observer?.('sample', { ...truth });
    }
  }

  follow(): void {
    let changed = false;
    for (const stage of this.stages) changed = stage.takeChanges() || changed;
    if (!changed) return;
    this.unpolled = undefined;
    this.settle();
  }

  settle(): void {
    const { cell, truth, stages } = this;
    for (const stage of stages) stage.moveTo(truth.time_s);
    truth.soc = cell.soc;
    truth.ocv_V = cell.ocv_V;
    truth.temperature_degC = cell.temperature_degC;
    for (let tripped = true; tripped;) {
      truth.current_A = this.solve(cell.emf_V, cell.series_ohm, true, truth.time_s);
      truth.voltage_V = cell.emf_V + truth.current_A * cell.series_ohm;
      this.recorder.note(truth);
      this.terminals_V = this.cutOff
        ? Math.max(0, ...stages.map((stage) => stage.openCircuit_V()))
        : this.polarity * truth.voltage_V;
      tripped = false;
      for (const stage of stages) tripped = stage.protect(this.terminals_V, truth.time_s) || tripped;
    }
    let switches = 0;
    let driving = 0;
    for (const stage of stages) {
      switches = switches * 4 + (stage.driving ? 3 : stage.on ? 1 : 0);
      if (stage.driving) driving++;
    }
    this.recorder.noteDriving(truth.time_s, driving);
    if (switches !== this.switches) this.noteSwitch(switches, driving > 0);
  }

  private longestStep_s(to_s: number, held: boolean): number {
    const { cell, truth, unpolled, speed } = this;
    const asked_s = unpolled && to_s <= unpolled.until_s ? unpolled.step_s : undefined;
    if (asked_s === Infinity) return asked_s;
    return Math.min(cell.longestStep_s(truth.current_A, held) / speed, asked_s ?? Infinity);
  }

  private get polarity(): number {
    return this.reversed ? -1 : 1;
  }

  /** Returns the current into the cell. */
  private solve(emf_V: number, cell_ohm: number, instant: boolean, time_s: number): number {
    const { stages, polarity } = this;
    let total_A = 0;
    for (const stage of stages) stage.flow_A = 0;
    for (let round = 0; round < MOST_ROUNDS; round++) {
      let moved_A = 0;
      let active = 0;
      for (const stage of stages) {
        const before_A = stage.flow_A;
        const others_A = total_A - before_A;
        stage.solve(polarity * emf_V + others_A * cell_ohm, cell_ohm, instant, time_s);
        total_A = others_A + stage.flow_A;
        moved_A += Math.abs(stage.flow_A - before_A);
        if (stage.on || stage.flow_A !== 0) active++;
      }
      if (active < 2 || moved_A * cell_ohm < 1e-12) break;
    }
    const current_A = total_A && polarity * total_A;
    // A board that blocks charging still shows the resting cell through its body diode.
    this.cutOff = this.blocked === 'charge' ? current_A > 0 : this.blocked === 'discharge' && current_A <= 0;
    if (!this.cutOff) return current_A;
    for (const stage of stages) {
      stage.flow_A = 0;
      stage.holding = stage.on;
    }
    return 0;
  }

  private noteSwitch(switches: number, driving: boolean): void {
    const { truth } = this;
    if (switches === 0) this.recorder.record.last_off_s = truth.time_s;
    this.switches = switches;
    truth.output_on = switches !== 0;
    truth.driving = driving;
    this.observer?.('switch', { ...truth });
  }
}
