import type { LinkError } from './errors.js';

/** One open connection to an instrument. Bytes travel as Latin-1 text: one character for each byte. */
export interface Link {
  /** A serial line has no connection to reset, so a reply to an earlier link can still arrive on it. */
  readonly kind: 'tcp' | 'serial' | 'vxi11' | 'usbtmc' | 'in-process';
  /**
   * Sends one whole message, terminator included. Throws a LinkError once the link is closed.
   * `expectsReply` makes VXI-11 and USBTMC fetch the reply, which they otherwise never would.
   * On those two links, empty `bytes` fetch a reply and send nothing.
   */
  send(bytes: string, expectsReply: boolean): void;
  /** Sets the one listener. An in-process link may call `onData` before `send` returns. */
  listen(listener: LinkListener): void;
  /** Never rejects, and may be called twice. */
  close(): Promise<void>;
}

export interface LinkListener {
  /** Any piece of the incoming bytes: part of a reply, or several. */
  onData(bytes: string): void;
  /** The link was lost. Called at most once, and not for our own `close`. */
  onClose(error: LinkError): void;
}

/** What a driver knows about its family's links. The bench file overrides the port and the baud rate. */
export interface LinkDefaults {
  tcp_port?: number;
  baud_rate?: number;
  /** On VXI-11 and USBTMC, the pause between a query and fetching its reply. */
  read_delay_s?: number;
  /** The instrument refuses a connection just after one has closed. A failed connection is tried again after this pause. */
  reconnect_pause_s?: number;
  /** A connection to this port makes the instrument drop a dead client of `tcp_port`. */
  dead_socket_port?: number;
  /** Replies are lines of text ended by CR, LF or both. False for binary or unterminated protocols. */
  lines: boolean;
}
