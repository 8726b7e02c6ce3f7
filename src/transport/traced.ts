import type { Clock } from '../core/clock.js';
import type { Link } from '../core/link.js';

const LONGEST_SHOWN = 1024;
const ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\\': '\\\\' };

function show(bytes: string): string {
  const shown = bytes
    .slice(0, LONGEST_SHOWN)
    .replace(
      /[^ -~]|\\/g,
      (byte) => ESCAPES[byte] ?? `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`,
    );
  return bytes.length > LONGEST_SHOWN ? `${shown}... (${bytes.length} bytes)` : shown;
}

/** Sent, received, the link's end, a call to the driver, and that call's outcome. */
export type TraceMark = '>' | '<' | '!' | '?' | '=';
export type TraceWriter = (mark: TraceMark, text: string) => void;

/** Each line has the Unix time, the name, a mark and printable ASCII. It has no line end. */
export function traceWriter(
  name: string,
  clock: Clock,
  write: (line: string) => void,
  isWanted = (): boolean => true,
): TraceWriter {
  return (mark, text) => {
    if (!isWanted()) return;
    try {
      write(`${clock.unix_s().toFixed(3)} ${name} ${mark} ${show(text)}`);
    } catch {
      // A transcript on a full disk must not keep "output off" from the wire.
    }
  };
}

/** The same link, with a line of the transcript for each event. */
export function traced(
  link: Link,
  name: string,
  clock: Clock,
  write: (line: string) => void,
  isWanted?: () => boolean,
): Link {
  const note = traceWriter(name, clock, write, isWanted);
  return {
    kind: link.kind,
    send(bytes, expectsReply) {
      note('>', bytes);
      link.send(bytes, expectsReply);
    },
    listen(listener) {
      link.listen({
        onData(bytes) {
          note('<', bytes);
          listener.onData(bytes);
        },
        onClose(error) {
          note('!', error.message);
          listener.onClose(error);
        },
      });
    },
    close() {
      note('!', 'closed');
      return link.close();
    },
  };
}
