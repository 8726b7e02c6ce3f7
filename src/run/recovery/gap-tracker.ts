import { type Checkpoint, type CurrentRange, NO_CURRENT, type Shutoff } from '../../store/checkpoint.js';

/** Keeps what is needed to account for a gap: what can be flowing, and what was found at switching off. */
export class GapTracker {
  private range: CurrentRange;
  private found: Shutoff | undefined;
  private inARow = 0;

  constructor(saved: Pick<Checkpoint, 'possible_current' | 'shutoff'>) {
    this.range = saved.possible_current;
    this.found = saved.shutoff;
  }

  get possibleCurrent(): CurrentRange {
    return this.range;
  }

  /** Undefined until the outputs are confirmed off in a gap. */
  get shutoff(): Shutoff | undefined {
    return this.found;
  }

  /** To be called, and saved, before a step changes an output. */
  expectCurrent(range: CurrentRange): void {
    this.range = range;
  }

  /** The first report counts, unless a later one found an output still driving. */
  noteShutoff(shutoff: Shutoff | undefined): void {
    if (!this.found || (shutoff?.driving && !this.found.driving)) this.found = shutoff;
  }

  /** Gives the number of gaps since the last good poll, this one included. */
  countGap(): number {
    return ++this.inARow;
  }

  noteGoodPoll(): void {
    this.inARow = 0;
  }

  /** The cell is at rest, and all its charge is accounted for. */
  close(): void {
    this.range = NO_CURRENT;
    this.found = undefined;
  }
}
