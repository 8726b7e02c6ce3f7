import type { Bench } from '../core/bench.js';
import type { Identity } from '../core/instrument.js';
import { Connection } from './connection.js';
import type { Rig } from './rig.js';

/** A bench's connections. Only the instruments that are asked for are ever opened. */
export class Station {
  private readonly connections = new Map<string, Connection>();

  constructor(
    readonly rig: Rig,
    readonly bench: Bench,
    private readonly identities: Record<string, Identity> = {},
  ) {}

  connection(name: string): Connection {
    let connection = this.connections.get(name);
    if (!connection) {
      const identity = Object.hasOwn(this.identities, name) ? this.identities[name] : undefined;
      connection = new Connection(this.rig, this.bench.instruments[name]!, identity);
      this.connections.set(name, connection);
    }
    return connection;
  }

  async close(): Promise<void> {
    await Promise.all([...this.connections.values()].map((connection) => connection.close()));
  }
}
