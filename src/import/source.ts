/** A table as bytes in which ASCII stands for itself, whatever kind of file it came from. */
export interface TextSource {
  /** The file's name in messages. */
  name: string;
  /** The start of the text. It is all of it when shorter than the limit. */
  head: Buffer;
  /** What follows the head. A chunk may be overwritten once the next is asked for. */
  rest: AsyncIterable<Buffer> | Iterable<Buffer>;
  /** An estimate, to size the columns by. */
  size_bytes: number;
  /** A line, counted from 1, as the user would look it up. */
  place(line: number): string;
}
