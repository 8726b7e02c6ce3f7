const MOST_ROUNDS = 30;

/** The entries of one row of a least-squares problem that are not zero, by rising column. */
export interface SparseRow {
  columns: number[];
  values: number[];
}

export function dot({ columns, values }: SparseRow, unknowns: ArrayLike<number>): number {
  let total = 0;
  for (let k = 0; k < columns.length; k++) total += values[k]! * unknowns[columns[k]!]!;
  return total;
}

/**
 * Weighted least squares with lower bounds, by the normal equations. They take one pass over the rows and no memory
 * for them, and the fit's smoothing keeps them well conditioned.
 */
export class LeastSquares {
  /** The lower triangle. */
  private readonly matrix: Float64Array;
  private readonly right: Float64Array;

  constructor(private readonly size: number) {
    this.matrix = new Float64Array(size * size);
    this.right = new Float64Array(size);
  }

  /** Asks that the row times the unknowns be `target`. */
  add({ columns, values }: SparseRow, target: number, weight: number): void {
    const { matrix, right, size } = this;
    for (let a = 0; a < columns.length; a++) {
      const weighted = weight * values[a]!;
      const offset = columns[a]! * size;
      right[columns[a]!]! += weighted * target;
      for (let b = 0; b <= a; b++) matrix[offset + columns[b]!]! += weighted * values[b]!;
    }
  }

  /** How firmly the rows so far fix one of `count` unknowns from `first` on, on average. */
  meanWeight(first: number, count: number): number {
    let total = 0;
    for (let k = first; k < first + count; k++) total += this.matrix[k * this.size + k]!;
    return total / count;
  }

  /** A problem with the rows of all these. */
  static joined(parts: LeastSquares[]): LeastSquares {
    const whole = new LeastSquares(parts[0]!.size);
    for (const { matrix, right } of parts) {
      for (let k = 0; k < matrix.length; k++) whole.matrix[k]! += matrix[k]!;
      for (let k = 0; k < right.length; k++) whole.right[k]! += right[k]!;
    }
    return whole;
  }

  /** An active-set method: unknowns that fall below their bounds are held there, until the rest pull them up again. */
  solve(least: readonly number[]): number[] {
    let held = least.map(() => false);
    let unknowns: number[] = [];
    for (let round = 0; round < MOST_ROUNDS; round++) {
      const solved = (unknowns = this.solveHolding(held, least));
      const next = held.map((isHeld, k) => (isHeld ? this.pull(k, solved) <= 0 : solved[k]! < least[k]!));
      if (next.every((isHeld, k) => isHeld === held[k])) break;
      held = next;
    }
    return unknowns.map((value, k) => Math.max(value, least[k]!));
  }

  /** Positive where a larger value of this unknown would fit better. */
  private pull(index: number, unknowns: number[]): number {
    let pull = this.right[index]!;
    for (let k = 0; k < this.size; k++)
      pull -= this.matrix[Math.max(index, k) * this.size + Math.min(index, k)]! * unknowns[k]!;
    return pull;
  }

  private solveHolding(held: boolean[], least: readonly number[]): number[] {
    const unknowns = held.map((isHeld, k) => (isHeld ? least[k]! : 0));
    const free = [...held.keys()].filter((k) => !held[k]);
    const rows = free.map((row, count) => {
      const lower = new Float64Array(count + 1);
      for (let k = 0; k <= count; k++) lower[k] = this.matrix[row * this.size + free[k]!]!;
      return lower;
    });
    const solved = solveCholesky(
      rows,
      free.map((row) => this.pull(row, unknowns)),
    );
    free.forEach((row, k) => (unknowns[row] = solved[k]!));
    return unknowns;
  }
}

/** Overwrites the lower triangle and the right side. It skips each row's leading zeros, which are most of the matrix. */
function solveCholesky(rows: Float64Array[], x: number[]): number[] {
  const firsts = rows.map((row, r) => row.findIndex((value, k) => value !== 0 || k === r));
  rows.forEach((row, r) => {
    const first = firsts[r]!;
    // An unknown that no row fixes would otherwise divide by zero.
    const leastPivot = row[r]! * 1e-12 + 1e-30;
    for (let c = first; c <= r; c++) {
      const above = rows[c]!;
      let rest = row[c]!;
      for (let k = Math.max(first, firsts[c]!); k < c; k++) rest -= row[k]! * above[k]!;
      row[c] = c < r ? rest / above[c]! : Math.sqrt(Math.max(rest, leastPivot));
    }
    for (let k = first; k < r; k++) x[r]! -= row[k]! * x[k]!;
    x[r]! /= row[r]!;
  });
  for (let r = rows.length - 1; r >= 0; r--) {
    x[r]! /= rows[r]![r]!;
    for (let k = 0; k < r; k++) x[k]! -= rows[r]![k]! * x[r]!;
  }
  return x;
}
