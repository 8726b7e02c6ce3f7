import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { analyzeImported } from '../../src/analysis/analyze-imported.js';
import { analyzeRun } from '../../src/analysis/analyze-run.js';
import { RunLog } from '../../src/analysis/run-log.js';
import type { ImportedFile } from '../../src/core/imported.js';
import { referenceOcv_V } from '../../src/core/reference-curve.js';
import type { RunEvent, StepStart } from '../../src/core/run-event.js';
import type { RunRecord, RunStatus } from '../../src/core/run-record.js';
import type { Sample, Series } from '../../src/core/sample.js';
import type { StepType } from '../../src/core/step.js';
import { writeRecord } from '../../src/store/record.js';
import { columnsFor, formatHeader, formatRow } from '../../src/store/samples.js';

/** Seeded standard normal numbers. */
export function gaussian(seed: number) {
  let state = Math.imul(seed, 0x9e3779b1) | 1;
  const uniform = () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return ((state >>> 0) + 0.5) / 2 ** 32;
  };
  return () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
}

export const lfpOcv_V = (soc: number) =>
  3.28 +
  0.02 * soc +
  0.018 * Math.tanh((soc - 0.68) / 0.02) -
  0.7 * Math.exp(-soc / 0.03) +
  0.28 * Math.exp((soc - 1) / 0.006);

const DEFAULTS = {
  name: 'reference',
  ocv_V: referenceOcv_V,
  capacity_Ah: 4,
  r0_ohm: 0.05,
  /** Added to R0 in every step but a pulse. */
  rh_ohm: 0,
  soc: 1,
  period_s: 60,
  noise_V: 0,
  noise_A: 0,
  offset_A: 0,
  temperature_degC: 25,
  seed: 1,
};
type Labels = Partial<StepStart>;

/** An R-int cell on an exact cycler, independent of the simulator. It gives both a foreign file and a run. */
export class Cycler {
  readonly cell;
  readonly rows: Sample[] = [];
  readonly events: RunEvent[] = [];
  /** Added to every step from now on. */
  labels: Labels = {};
  time_s = 0;
  private step = 0;
  private readonly noise;
  private readonly counters = { charged_Ah: 0, discharged_Ah: 0, charged_Wh: 0, discharged_Wh: 0 };

  constructor(cell: Partial<typeof DEFAULTS> = {}) {
    this.cell = { ...DEFAULTS, ...cell };
    this.noise = gaussian(this.cell.seed);
  }

  /** Constant current for a time, or to the end of the voltage window. */
  drive(current_A: number, duration_s = Infinity, labels: Labels = {}) {
    const type = current_A > 0 ? 'CC_CHG' : current_A < 0 ? 'CC_DCH' : 'REST';
    const window_s = current_A ? this.timeTo_s(this.windowSoc(current_A), current_A) : Infinity;
    const period_s = labels.period_s ?? this.cell.period_s;
    this.start(type, { current_A, ...labels });
    this.record(current_A, type);
    for (let left_s = Math.min(duration_s, window_s); left_s > 0; left_s -= period_s) {
      this.pass(current_A, Math.min(period_s, left_s));
      this.record(current_A, type);
    }
    return this.end(window_s < duration_s ? 'window' : 'time');
  }

  rest(duration_s = 3600, labels: Labels = {}) {
    return this.drive(0, duration_s, labels);
  }

  /** Holds the top of the window, with a row every 10 s. */
  hold(until_A: number) {
    const { cell } = this;
    this.start('CV_CHG', {});
    const resistance_ohm = cell.r0_ohm + cell.rh_ohm;
    const end_soc = this.windowSoc(until_A);
    while (cell.soc < end_soc - 1e-9) {
      const current_A = (cell.ocv_V(1) - cell.ocv_V(cell.soc)) / resistance_ohm;
      this.record(current_A, 'CV_CHG');
      this.pass(current_A, Math.min(10, this.timeTo_s(end_soc, current_A)));
    }
    return this.end('current');
  }

  /** Four samples at each current. */
  pulse(currents_A: number[], labels: Labels = {}, period_s = 0.05) {
    this.start('PULSE', { profile: 'full', ...labels });
    for (const current_A of currents_A.flatMap((each) => [each, each, each, each])) {
      this.pass(current_A, period_s);
      this.record(current_A, 'PULSE');
    }
    return this.end('sampled');
  }

  legs(current_A: number) {
    return this.drive(-current_A, Infinity, { role: 'ocv_discharge' }).drive(current_A, Infinity, {
      role: 'ocv_charge',
    });
  }

  ocvTest(hours: number) {
    const current_A = 4 / hours;
    this.procedure('ocv_test').cell.soc = 0.7;
    this.drive(4).hold(current_A).rest().legs(current_A).rest();
    return this.pulse([-1, 0], { role: 'ocv_pulse' });
  }

  procedure(procedure = 'test') {
    this.labels = { ...this.labels, procedure, procedure_count: this.step + 1 };
    return this;
  }

  /** Time and charge pass with no rows. */
  pass(current_A: number, duration_s: number) {
    const charge_Ah = (current_A * duration_s) / 3600;
    const before_V = this.voltage_V(current_A);
    this.cell.soc += charge_Ah / this.cell.capacity_Ah;
    this.time_s += duration_s;
    const way = current_A > 0 ? 'charged' : 'discharged';
    this.counters[`${way}_Ah`] += Math.abs(charge_Ah);
    this.counters[`${way}_Wh`] += (Math.abs(charge_Ah) * (before_V + this.voltage_V(current_A))) / 2;
    return this;
  }

  event(body: object) {
    this.events.push({ ...body, time_s: this.time_s, unix_s: 1.8e9 + this.time_s } as RunEvent);
    return this;
  }

  /** Takes back the last step's end, as a crash would. */
  crash() {
    this.events.pop();
    return this;
  }

  series(): Series {
    const names = [
      'time_s',
      'voltage_V',
      'current_A',
      'step',
      'ambient_degC',
      'charged_Ah',
      'discharged_Ah',
    ] as const;
    const columns = names.map((name) => [name, Float64Array.from(this.rows, (row) => row[name]!)]);
    return Object.fromEntries(columns);
  }

  asFile() {
    const column = (name: string, unit: string) => ({ name, unit });
    const columns = { time: column('t', 's'), voltage: column('U', 'V'), current: column('I', 'A') };
    const file = {
      path: 'cell.csv',
      columns,
      first_index: 0,
      rows: this.rows.length,
      dropped_rows: [] as number[],
    };
    return analyzeImported({ series: this.series(), sources: [file as ImportedFile], warnings: [] });
  }

  asRun(status = 'finished') {
    return analyzeRun({
      record: this.runRecord(status),
      log: new RunLog(this.events),
      series: this.series(),
    });
  }

  writeFile(path: string) {
    const lines = this.rows.map((row) => `${row.time_s},${row.voltage_V},${row.current_A}\n`);
    writeFileSync(path, `Time (s),Voltage (V),Current (A)\n${lines.join('')}`);
    return path;
  }

  writeRun(folder: string, plan: Pick<RunRecord, 'test' | 'bench'>, status = 'finished') {
    mkdirSync(folder, { recursive: true });
    writeRecord(folder, { ...this.runRecord(status), ...plan });
    const columns = columnsFor({ chamber: true, thermometer: false });
    const rows = this.rows.map((row) => formatRow(columns, row));
    writeFileSync(join(folder, 'data.bdf.csv'), formatHeader(columns) + rows.join(''));
    writeFileSync(
      join(folder, 'events.jsonl'),
      this.events.map((event) => `${JSON.stringify(event)}\n`).join(''),
    );
    return folder;
  }

  private runRecord(status: string): RunRecord {
    const { name, capacity_Ah, ocv_V } = this.cell;
    const cell = { capacity_Ah, min_voltage_V: ocv_V(0), max_voltage_V: ocv_V(1) };
    return {
      format: 1,
      name,
      status: status as RunStatus,
      reason: null,
      unconfirmed_outputs: [],
      simulated: true,
      dry_run: true,
      software_version: '0.1.0',
      channel: 'ch1',
      started_unix_s: 1.8e9,
      expected_duration_s: this.time_s,
      test: { cell } as RunRecord['test'],
      bench: {} as RunRecord['bench'],
      instruments: {},
      voltmeter: 'load',
    };
  }

  private voltage_V(current_A: number, soc = this.cell.soc, rh_ohm = this.cell.rh_ohm) {
    return this.cell.ocv_V(soc) + current_A * (this.cell.r0_ohm + rh_ohm);
  }

  private windowSoc(current_A: number) {
    const end_V = this.cell.ocv_V(current_A > 0 ? 1 : 0);
    let [low, high] = [0, 1];
    while (high - low > 1e-12) {
      const soc = (low + high) / 2;
      if (this.voltage_V(current_A, soc) < end_V) low = soc;
      else high = soc;
    }
    return low;
  }

  private timeTo_s(soc: number, current_A: number) {
    return Math.max(0, ((soc - this.cell.soc) * this.cell.capacity_Ah * 3600) / current_A);
  }

  private start(step_type: StepType, labels: Labels) {
    const step = ++this.step;
    const { temperature_degC, period_s } = this.cell;
    const usual = {
      procedure: 'test',
      procedure_count: 0,
      index: step,
      description: step_type,
      temperature_degC,
      period_s,
    };
    this.event({
      type: 'step_start',
      step,
      step_type,
      ...usual,
      ...this.counters,
      ...this.labels,
      ...labels,
    });
  }

  private end(reason: string) {
    return this.event({ type: 'step_end', step: this.step, reason, ...this.counters });
  }

  private record(current_A: number, step_type: StepType) {
    const { cell, time_s, step } = this;
    this.rows.push({
      ...this.counters,
      time_s,
      unix_s: 1.8e9 + time_s,
      voltage_V:
        this.voltage_V(current_A, cell.soc, step_type === 'PULSE' ? 0 : cell.rh_ohm) +
        cell.noise_V * this.noise(),
      current_A: current_A + cell.offset_A + cell.noise_A * this.noise(),
      cycle: this.labels.cycle ?? 0,
      step,
      step_type,
      ambient_degC: cell.temperature_degC,
    });
  }
}

export const worst = (a: number[], b: number[]) => Math.max(...a.map((value, k) => Math.abs(value - b[k]!)));
