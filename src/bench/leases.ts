import { type Bench, instrumentsOf } from '../core/bench.js';

/**
 * Who has each channel of a bench. A bench file gives an output or a meter to one channel only, so the lease on a
 * channel is the lease on its outputs, its meters and its place in a chamber.
 */
export class Leases<Tenant> extends Map<string, Tenant> {
  constructor(private readonly bench: Bench) {
    super();
  }

  usersOf(instrument: string): Tenant[] {
    const uses = (channel: string): boolean =>
      instrumentsOf(this.bench.channels[channel]!).includes(instrument);
    return [...this].flatMap(([channel, tenant]) => (uses(channel) ? [tenant] : []));
  }

  /** The instruments that no other channel needs once this one is free. */
  release(channel: string): string[] {
    this.delete(channel);
    return instrumentsOf(this.bench.channels[channel]!).filter((name) => this.usersOf(name).length === 0);
  }
}
