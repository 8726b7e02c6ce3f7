import { formatPercent, formatQuantity } from '../core/format.js';
import { evenSoc, largest, leastBy, rms, rounded, sum } from '../core/numbers.js';
import { EPSILON } from '../core/reference-curve.js';
import { ocvAt_V, risesStrictly, socAt } from './curve.js';
import type { LegSamples } from './leg.js';
import { fitEveryModel, residualsOf, type FittedModel } from './models.js';
import type { Curve, Fit, Leg, ModelName, OcvResult } from './result.js';

export const TABLE_SOC = evenSoc(101);
const CHECKED_SOC = evenSoc(501);
const PLOT_BUCKETS = 150;

/** A formula will do where it costs no more than this. */
const GOOD_FIT = { curve_rmse_V: 0.005, soc_max_error: 0.01 };

function judge(model: FittedModel, legs: LegSamples[], curve: Curve): Fit {
  let [squares, max_error_V] = [0, 0];
  for (const leg of legs) {
    for (const bin of leg.bins) {
      const residuals = residualsOf(model, leg, bin);
      squares += residuals.squares;
      max_error_V = Math.max(max_error_V, residuals.high_V, -residuals.low_V);
    }
  }
  const checked_V = CHECKED_SOC.map(model.ocv_V);
  const errors_V = checked_V.map((ocv_V, k) => ocv_V - ocvAt_V(curve, CHECKED_SOC[k]!));
  const socErrors = checked_V.map((ocv_V, k) => socAt(curve, ocv_V) - CHECKED_SOC[k]!);
  return {
    formula: model.formula,
    epsilon: EPSILON,
    k: model.k,
    r0h_ohm: model.r0h_ohm,
    curve_rmse_V: rms(errors_V),
    curve_max_error_V: largest(errors_V),
    rmse_V: Math.sqrt(squares / sum(legs.map((leg) => leg.progress.length))),
    max_error_V,
    soc_rmse: rms(socErrors),
    soc_max_error: largest(socErrors),
    monotonic: risesStrictly(checked_V),
    ocv_V: TABLE_SOC.map((soc) => rounded(model.ocv_V(soc))),
  };
}

function recommend(fits: OcvResult['fits'], ranking: ModelName[]): OcvResult['recommendation'] {
  const good = ranking.find((name) => {
    const { monotonic, curve_rmse_V, soc_max_error } = fits[name];
    return monotonic && curve_rmse_V <= GOOD_FIT.curve_rmse_V && soc_max_error <= GOOD_FIT.soc_max_error;
  });
  const model = good ?? ranking[0]!;
  const fit = fits[model];
  const cost = `${formatQuantity(fit.curve_rmse_V, 'V', 2)} RMS and up to ${formatPercent(fit.soc_max_error)} of SOC`;
  if (good)
    return {
      use: 'formula',
      model,
      text: `A formula will do: ${model} misses the OCV curve by only ${cost}.`,
    };
  const falls = fit.monotonic ? '' : ', and does not rise all the way';
  return {
    use: 'table',
    model,
    text: `Use the table. The best formula, ${model}, misses the OCV curve by ${cost}${falls}.`,
  };
}

/** Every model, fitted to both legs and judged against the measured curve. */
export function fitModels(
  legs: LegSamples[],
  curve: Curve,
): Pick<OcvResult, 'fits' | 'ranking' | 'recommendation'> & { combined3: FittedModel } {
  const models = fitEveryModel(legs);
  const fits = Object.fromEntries(
    models.map((model) => [model.name, judge(model, legs, curve)]),
  ) as OcvResult['fits'];
  const ranking = models.map(({ name }) => name).sort((a, b) => fits[a].curve_rmse_V - fits[b].curve_rmse_V);
  return {
    fits,
    ranking,
    recommendation: recommend(fits, ranking),
    combined3: models.find(({ name }) => name === 'combined+3')!,
  };
}

/** A leg's ends, and the highest and lowest residual of each stretch, so that no spike is lost. */
export function plotOf(leg: LegSamples, model: FittedModel): Leg['plot'] {
  const kept = new Set([0, leg.progress.length - 1]);
  const size = Math.ceil(leg.bins.length / PLOT_BUCKETS);
  for (let from = 0; from < leg.bins.length; from += size) {
    const residuals = leg.bins.slice(from, from + size).map((bin) => residualsOf(model, leg, bin));
    kept.add(leastBy(residuals, (each) => each.low_V)!.low_row);
    kept.add(leastBy(residuals, (each) => -each.high_V)!.high_row);
  }
  const rows = [...kept].sort((a, b) => leg.direction * (a - b));
  const socOf = (row: number) => leg.turn(leg.progress[row]!);
  return {
    soc: rows.map((row) => rounded(socOf(row))),
    voltage_V: rows.map((row) => rounded(leg.voltage_V[row]!, 6)),
    residual_V: rows.map((row) =>
      rounded(leg.voltage_V[row]! - model.ocv_V(socOf(row)) - model.r0h_ohm * leg.current_A[row]!, 6),
    ),
  };
}
