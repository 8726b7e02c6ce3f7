/** A cell that is in a chamber, whether its test is running or not. */
export interface Occupant {
  chamber: string;
  channel: string;
  name: string;
  folder: string;
  max_temperature_degC: number;
}

/** The cells of unfinished runs. Each stays until its test finishes, it is released, or another takes its channel. */
export class Occupants {
  private byChannel = new Map<string, Occupant>();

  get all(): Occupant[] {
    return [...this.byChannel.values()];
  }

  /** Takes a list that has just been read from disk, and so knows of every release. */
  replace(occupants: Occupant[]): void {
    this.byChannel = new Map(occupants.map((occupant) => [occupant.channel, occupant]));
  }

  release(folder: string): void {
    this.replace(this.all.filter((occupant) => occupant.folder !== folder));
  }

  noteEnd(occupant: Occupant, finished: boolean): void {
    if (finished) this.byChannel.delete(occupant.channel);
    else this.byChannel.set(occupant.channel, occupant);
  }
}
