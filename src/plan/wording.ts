/** A user's value for a message: short, and never a URL, which may be a secret. */
export function quote(value: unknown): string {
  if (typeof value === 'object') return value === null ? 'nothing' : Array.isArray(value) ? 'a list' : 'keys';
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  const text = typeof value === 'string' ? value : typeof value;
  if (/https?:|:\/\/|\w\.\w+\/\w/i.test(text.slice(0, 200))) return 'a URL';
  return `"${text.length > 80 ? `${text.slice(0, 77)}...` : text}"`;
}

/** Other tools' names for our keys, in lower case and without underscores. */
const SYNONYMS = new Map(
  Object.entries({
    procedure: 'steps experiment protocol',
    steps: 'procedure do',
    times: 'cycles count',
    rate: 'current',
    current: 'rate crate',
    target: 'temperature setpoint',
    minvoltage: 'vmin voltagemin',
    maxvoltage: 'vmax voltagemax',
    resistance: 'r0 esr',
    source: 'supply charger',
    sink: 'load',
    address: 'host ip port resource',
    webhook: 'url',
    rest: 'wait pause',
  }).flatMap(([meant, words]) => words.split(' ').map((word) => [word, meant])),
);

/** The known word that was most likely meant. */
export function closest(word: string, known: readonly string[]): string | undefined {
  const simplify = (text: string): string => text.toLowerCase().replace(/[\s_-]/g, '');
  const typed = simplify(word.slice(0, 100));
  const cost = (candidate: string): number => {
    if (SYNONYMS.get(typed) === candidate) return 0.5;
    const edits = editDistance(typed, candidate);
    if (edits <= Math.max(1, Math.floor(candidate.length / 4))) return edits;
    const [short, long] = typed.length < candidate.length ? [typed, candidate] : [candidate, typed];
    return short.length >= 3 && long.includes(short) ? 100 + edits : Infinity;
  };
  return known
    .map((candidate) => ({ candidate, cost: cost(simplify(candidate)) }))
    .filter(({ cost }) => cost < Infinity)
    .sort((a, b) => a.cost - b.cost)[0]?.candidate;
}

export function suggest(word: string, known: readonly string[]): string {
  const meant = closest(word, known);
  if (meant !== undefined) return `Did you mean "${meant}"?`;
  return `Choose from: ${known.slice(0, 30).join(', ')}${known.length > 30 ? ', ...' : '.'}`;
}

/** Two swapped letters count as one edit. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const [above, row] = [rows[i - 1]!, [i]];
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const swap = swapped ? rows[i - 2]![j - 2]! + 1 : Infinity;
      const replace = above[j - 1]! + (a[i - 1] === b[j - 1] ? 0 : 1);
      row.push(Math.min(above[j]! + 1, row[j - 1]! + 1, replace, swap));
    }
    rows.push(row);
  }
  return rows[a.length]![b.length]!;
}
