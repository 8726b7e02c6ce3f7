import type { Bench } from '../core/bench.js';
import { Connection, type LockInstrument } from './connection.js';
import type { Rig } from './rig.js';

/** A bench's connections. Only the instruments that are asked for are ever opened. */
export class Station {
  private readonly connections = new Map<string, Connection>();

  constructor(
    readonly rig: Rig,
    readonly bench: Bench,
    private readonly lock?: LockInstrument,
  ) {}

  connection(name: string): Connection {
    let connection = this.connections.get(name);
    if (!connection) {
      connection = new Connection(this.rig, this.bench.instruments[name]!, this.lock);
      this.connections.set(name, connection);
    }
    return connection;
  }

  /** Closes their links and forgets their identities, since an instrument that is free may be exchanged. */
  async release(names: Iterable<string> = this.connections.keys()): Promise<void> {
    await Promise.all([...names].map(async (name) => this.connections.get(name)?.release()));
  }
}
