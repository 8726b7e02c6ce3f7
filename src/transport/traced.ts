import type { Clock } from '../core/clock.js';
import type { Link } from '../core/link.js';

const LONGEST_MESSAGE = 1024;
const ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\\': '\\\\' };

function escapeCharacter(character: string): string {
  const hex = character.charCodeAt(0).toString(16);
  return ESCAPES[character] ?? (hex.length > 2 ? `\\u${hex.padStart(4, '0')}` : `\\x${hex.padStart(2, '0')}`);
}

const shorten = (bytes: string): string =>
  bytes.length > LONGEST_MESSAGE ? `${bytes.slice(0, LONGEST_MESSAGE)}... (${bytes.length} bytes)` : bytes;

/** Sent, received, the link's end, a call to the driver, and that call's outcome. */
export type TraceMark = '>' | '<' | '!' | '?' | '=';

/** Where one instrument's transcript goes. */
export interface Trace {
  /** Asked for each line, because a cell that wants a transcript can start while the link is open. */
  isWanted(): boolean;
  write(line: string): void;
}

export type TraceWriter = (mark: TraceMark, text: () => string) => void;

/** Each line has the Unix time, the name, a mark and printable ASCII. It has no line end. */
export function traceWriter(name: string, clock: Clock, trace: Trace): TraceWriter {
  return (mark, text) => {
    if (!trace.isWanted()) return;
    try {
      trace.write(
        `${clock.unix_s().toFixed(3)} ${name} ${mark} ${text().replace(/[^ -~]|\\/g, escapeCharacter)}`,
      );
    } catch {
      // A transcript on a full disk must not keep "output off" from the wire.
    }
  };
}

/** The same link, with a line of the transcript for each event. */
export function traced(link: Link, note: TraceWriter): Link {
  return {
    kind: link.kind,
    send(bytes, expectsReply) {
      note('>', () => shorten(bytes));
      link.send(bytes, expectsReply);
    },
    listen(listener) {
      link.listen({
        onData(bytes) {
          note('<', () => shorten(bytes));
          listener.onData(bytes);
        },
        onClose(error) {
          note('!', () => error.message);
          listener.onClose(error);
        },
      });
    },
    close() {
      note('!', () => 'closed');
      return link.close();
    },
  };
}
