import { createHash } from 'node:crypto';

/** A repeatable stream of numbers strictly between 0 and 1. Streams with different labels are unrelated. */
export function uniformStream(...labels: (string | number)[]): () => number {
  let state = createHash('sha256').update(JSON.stringify(labels)).digest().readInt32LE();
  // A counter through MurmurHash3's finaliser.
  return () => {
    let bits = (state = (state + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return (((bits ^ (bits >>> 16)) >>> 0) + 0.5) / 2 ** 32;
  };
}

/** As `uniformStream`, but the numbers have a standard normal distribution. */
export function normalStream(...labels: (string | number)[]): () => number {
  const uniform = uniformStream(...labels);
  return () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
}
