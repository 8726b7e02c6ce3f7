// Reads a trace.log into one recording for each link that was opened.
import type { TraceMark } from '../../src/transport/traced.js';

export interface TraceLine {
  /** In the file, from 1. */
  number: number;
  time_s: number;
  mark: TraceMark;
  text: string;
}

/** Its first line is the call to `connect`. */
export interface Recording {
  instrument: string;
  lines: TraceLine[];
}

const LINE = /^(\d+\.\d+) (.+?) ([<>!?=])(?: (.*))?$/;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', '\\': '\\' };

/** A long message is cut short in the file, and gets its length back here. */
function bytesOf(shown: string): string {
  const [, start = shown, length] = /^(.*)\.\.\. \((\d+) bytes\)$/.exec(shown) ?? [];
  const bytes = start.replace(
    /\\(x[\da-f]{2}|u[\da-f]{4}|[nr\\])/g,
    (_all, code: string) => ESCAPES[code] ?? String.fromCharCode(parseInt(code.slice(1), 16)),
  );
  return length ? bytes.padEnd(Number(length), bytes.at(-1)) : bytes;
}

/** Empty lines and lines that start with `#` are skipped, and so is a link that was open before the trace began. */
export function readTrace(file: Buffer): Recording[] {
  const text = new TextDecoder(file[0] === 0xff ? 'utf-16le' : 'utf-8').decode(file);
  const recordings: Recording[] = [];
  const latest = new Map<string, Recording>();
  for (const [index, line] of text.split(/\r?\n/).entries()) {
    if (!line.trim() || line.startsWith('#')) continue;
    const [, time, instrument = '', mark, shown = ''] = LINE.exec(line) ?? [];
    if (!mark) throw new Error(`Line ${index + 1} is not a line of a trace. Start a comment with #.`);
    if (mark === '?' && /^\d+ connect /.test(shown)) {
      latest.set(instrument, { instrument, lines: [] });
      recordings.push(latest.get(instrument)!);
    }
    latest.get(instrument)?.lines.push({
      number: index + 1,
      time_s: Number(time),
      mark: mark as TraceMark,
      text: bytesOf(shown),
    });
  }
  if (recordings.length === 0) {
    throw new Error(
      'The trace has no "connect" line, so it cannot be replayed. Record it with this version.',
    );
  }
  return recordings;
}
