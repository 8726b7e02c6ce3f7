import { socAt } from '../analysis/curve.js';
import { Circuit, ROOM_DEGC, type CircuitModel } from '../core/circuit.js';
import { Refusal } from '../core/errors.js';
import { formatPercent, formatTemperature } from '../core/format.js';
import { clamp, evenSoc, median, rounded, spreadIndices } from '../core/numbers.js';
import type { Series } from '../core/sample.js';
import type { Trace, Validation } from './model.js';
import { rangeOf, temperatureAt_degC } from './points.js';
import { findSteps, measuredRows, netCharge_Ah } from './steps.js';

/** The starting SOC gets a warning where an error of `error_V` in the OCV would move it by more than `soc`. */
const VAGUE_START = { error_V: 0.005, soc: 0.03 };
/** A first row with more current than this, in C, is not at rest. */
const RESTING_C_RATE = 0.05;
const OUTSIDE = { soc: 0.02, temperature_K: 5 };

export interface Validated {
  validation: Validation;
  trace: Trace;
  warnings: string[];
}

/** Plays a recording's current through the model. Of its voltage, only the first row's is used: to find the SOC. */
export function validate(
  model: CircuitModel,
  name: string,
  recorded: Series,
  initialSoc?: number,
): Validated {
  const series = measuredRows(recorded);
  const { time_s, voltage_V, current_A } = series;
  if (!current_A.some((each_A) => each_A !== 0))
    throw new Refusal(
      `No current flows in ${name}, so it cannot validate a model. Name a drive cycle or another load.`,
    );
  const warnings: string[] = [];
  const circuit = new Circuit(model);
  const charge_Ah = netCharge_Ah(series, findSteps(series));
  const initial_soc = initialSoc ?? startingSoc(model, name, series, warnings);
  const soc = charge_Ah.map((each_Ah) => initial_soc + (each_Ah - charge_Ah[0]!) / model.capacity_Ah);

  let temperature_degC = ROOM_DEGC;
  let [squares, max_error_V] = [0, 0];
  const modelled_V = time_s.map((now_s, row) => {
    const before = Math.max(0, row - 1);
    const step_s = now_s - time_s[before]!;
    temperature_degC = temperatureAt_degC(series, row) ?? temperature_degC;
    circuit.moveTo((soc[row]! + soc[before]!) / 2, temperature_degC);
    let total_V = circuit.ocv_V(soc[row]!, temperature_degC) + current_A[row]! * circuit.r0_ohm;
    for (const pair of circuit.pairs) {
      pair.planStep(step_s);
      if (step_s > 0) pair.step(((charge_Ah[row]! - charge_Ah[before]!) * 3600) / step_s);
      total_V += pair.voltage_V;
    }
    squares += (total_V - voltage_V[row]!) ** 2;
    max_error_V = Math.max(max_error_V, Math.abs(total_V - voltage_V[row]!));
    return total_V;
  });

  const [low, high] = rangeOf(soc);
  if (low < -OUTSIDE.soc || high > 1 + OUTSIDE.soc) {
    warnings.push(
      `${name} takes the model's SOC to ${Math.round(100 * (low < -OUTSIDE.soc ? low : high))} %. Check that it is the same cell, and --initial-soc.`,
    );
  }
  warnings.push(...warnOfTemperature(model, name, series));
  const rows = time_s.length;
  return {
    validation: {
      file: name,
      rows,
      initial_soc: rounded(initial_soc, 5),
      rmse_V: rounded(Math.sqrt(squares / rows)),
      max_error_V: rounded(max_error_V),
    },
    trace: { name, time_s, measured_V: voltage_V, modelled_V },
    warnings,
  };
}

function startingSoc(model: CircuitModel, name: string, series: Series, warnings: string[]): number {
  const circuit = new Circuit(model);
  const temperature_degC = temperatureAt_degC(series, 0) ?? ROOM_DEGC;
  const [first_V, first_A] = [series.voltage_V[0]!, series.current_A[0]!];
  const soc = evenSoc(2001);
  const ocv_V = soc.map((at) => circuit.ocv_V(at, temperature_degC));
  circuit.moveTo(socAt({ soc, ocv_V }, first_V), temperature_degC);
  const read = (error_V: number) => socAt({ soc, ocv_V }, first_V - first_A * circuit.r0_ohm + error_V);
  const flat = read(VAGUE_START.error_V) - read(-VAGUE_START.error_V) > 2 * VAGUE_START.soc;
  if (flat || Math.abs(first_A) > RESTING_C_RATE * model.capacity_Ah) {
    const why = flat ? 'where the OCV is flat' : 'under load';
    warnings.push(
      `${name} starts ${why}, so its SOC of ${formatPercent(read(0))} is rough. Give --initial-soc if you know it.`,
    );
  }
  return read(0);
}

function warnOfTemperature({ tables }: CircuitModel, name: string, series: Series): string[] {
  const [coldest_degC, warmest_degC] = [tables[0]!.temperature_degC, tables.at(-1)!.temperature_degC];
  if (coldest_degC === null || warmest_degC === null) return [];
  const measured_degC = spreadIndices(0, series.time_s.length - 1, 1000).flatMap(
    (row) => temperatureAt_degC(series, row) ?? [],
  );
  if (!measured_degC.length)
    return tables.length > 1
      ? [`${name} has no temperature, so it is played at ${formatTemperature(ROOM_DEGC)}.`]
      : [];
  const usual_degC = median(measured_degC);
  const nearest_degC = clamp(usual_degC, coldest_degC, warmest_degC);
  if (Math.abs(usual_degC - nearest_degC) <= OUTSIDE.temperature_K) return [];
  return [
    `In ${name} the cell is at about ${formatTemperature(usual_degC)}, where the model has no data. Its values at ${formatTemperature(nearest_degC)} were used.`,
  ];
}
