import { createRequire } from 'node:module';
import type * as MlMatrix from 'ml-matrix';
import { EPSILON } from '../core/reference-curve.js';
import type { Bin, LegSamples } from './leg.js';
import type { ModelName } from './result.js';

// An import would first scan all of this CommonJS package for its exports, which takes five times as long.
const { Matrix, QrDecomposition } = createRequire(import.meta.url)('ml-matrix') as typeof MlMatrix;

/** Each term as it is written after its coefficient. */
const TERMS = {
  '': () => 1,
  '/z': (z) => 1 / z,
  '/z^2': (z) => 1 / (z * z),
  '/z^3': (z) => 1 / (z * z * z),
  '/z^4': (z) => 1 / (z * z * z * z),
  '*ln(z)': (z) => Math.log(z),
  '*ln(1 - z)': (z) => Math.log(1 - z),
  '*z': (z) => z,
  '*z^2': (z) => z * z,
  '*z^3': (z) => z ** 3,
  '*z^4': (z) => z ** 4,
  '*z^5': (z) => z ** 5,
  '*z^6': (z) => z ** 6,
  '*z^7': (z) => z ** 7,
} satisfies Record<string, (z: number) => number>;
type Term = keyof typeof TERMS;

const MODELS: Record<ModelName, Term[]> = {
  'combined+3': ['', '/z', '/z^2', '/z^3', '/z^4', '*z', '*ln(z)', '*ln(1 - z)'],
  combined: ['', '/z', '*z', '*ln(z)', '*ln(1 - z)'],
  // As many coefficients as Combined+3, so that the two compete on equal terms.
  polynomial: ['', '*z', '*z^2', '*z^3', '*z^4', '*z^5', '*z^6', '*z^7'],
  nernst: ['', '*ln(z)', '*ln(1 - z)'],
  shepherd: ['', '/z'],
  linear: ['', '*z'],
};

const scaled = (soc: number): number => (1 - 2 * EPSILON) * soc + EPSILON;

export interface FittedModel {
  name: ModelName;
  formula: string;
  k: number[];
  r0h_ohm: number;
  ocv_V: (soc: number) => number;
}

/**
 * A column for every term, then current, then voltage. The terms are straight across a bin, so its samples pull on
 * a fit as their mean does, weighted by their number. One more row a leg restores the scatter of the current.
 */
function designOf(legs: LegSamples[]): MlMatrix.Matrix {
  const terms = Object.values(TERMS);
  const bins = legs.flatMap((leg) => leg.bins);
  const design = new Matrix(bins.length + legs.length, terms.length + 2);
  bins.forEach((bin, row) => {
    const weight = Math.sqrt(bin.count);
    const z = scaled(bin.soc);
    terms.forEach((term, column) => design.set(row, column, weight * term(z)));
    design.set(row, terms.length, weight * bin.current_A);
    design.set(row, terms.length + 1, weight * bin.voltage_V);
  });
  legs.forEach(({ scatter }, index) => {
    if (scatter.ii <= 0) return;
    design.set(bins.length + index, terms.length, Math.sqrt(scatter.ii));
    design.set(bins.length + index, terms.length + 1, scatter.iv / Math.sqrt(scatter.ii));
  });
  return design;
}

/** Least squares over all samples of both legs. One QR serves every model: R's columns stand for the design's. */
export function fitEveryModel(legs: LegSamples[]): FittedModel[] {
  const r = new QrDecomposition(designOf(legs)).upperTriangularMatrix;
  const names = Object.keys(TERMS);
  return (Object.entries(MODELS) as [ModelName, Term[]][]).map(([name, terms]) => {
    const columns = r.subMatrixColumn([...terms.map((term) => names.indexOf(term)), names.length]);
    const k = new QrDecomposition(columns).solve(r.getColumnVector(names.length + 1)).getColumn(0);
    const r0h_ohm = k.pop()!;
    const functions = terms.map((term) => TERMS[term]);
    const ocv_V = (soc: number): number => {
      const z = scaled(soc);
      let total = 0;
      for (let n = 0; n < k.length; n++) total += k[n]! * functions[n]!(z);
      return total;
    };
    return { name, formula: terms.map((term, n) => `k${n}${term}`).join(' + '), k, r0h_ohm, ocv_V };
  });
}

/** The residuals of one bin's samples: the sum of their squares, and the two extremes with their rows. */
export interface Residuals {
  squares: number;
  low_V: number;
  low_row: number;
  high_V: number;
  high_row: number;
}

/** Visits every sample, but evaluates the model only at the bin's ends. */
export function residualsOf(model: FittedModel, leg: LegSamples, { first, last }: Bin): Residuals {
  const { progress, voltage_V, current_A } = leg;
  const { r0h_ohm } = model;
  const from = progress[first]!;
  const width = progress[last]! - from;
  const from_V = model.ocv_V(leg.turn(from));
  const slope = width > 0 ? (model.ocv_V(leg.turn(from + width)) - from_V) / width : 0;
  let squares = 0;
  let low_V = Infinity;
  let high_V = -Infinity;
  let low_row = first;
  let high_row = first;
  for (let row = first; row <= last; row++) {
    const residual_V = voltage_V[row]! - from_V - slope * (progress[row]! - from) - r0h_ohm * current_A[row]!;
    squares += residual_V * residual_V;
    if (residual_V < low_V) {
      low_V = residual_V;
      low_row = row;
    }
    if (residual_V > high_V) {
      high_V = residual_V;
      high_row = row;
    }
  }
  return { squares, low_V, low_row, high_V, high_row };
}
