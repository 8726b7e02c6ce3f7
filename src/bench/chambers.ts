import type { Occupant, Occupants } from './occupants.js';
import { type Member, SharedChamber } from './shared-chamber.js';
import type { Station } from './station.js';

/** A bench's chambers. One that has been left empty starts afresh with its next cell. */
export class Chambers {
  private readonly byName = new Map<string, SharedChamber>();

  constructor(
    private readonly station: Station,
    private readonly occupants: Occupants,
  ) {}

  join(member: Member): SharedChamber {
    const name = member.chamber;
    let chamber = this.byName.get(name);
    if (!chamber || chamber.parking) {
      const occupants = (): Occupant[] => this.occupants.all.filter((each) => each.chamber === name);
      chamber = new SharedChamber(this.station, name, occupants, chamber?.parking);
      this.byName.set(name, chamber);
    }
    chamber.join(member);
    return chamber;
  }
}
