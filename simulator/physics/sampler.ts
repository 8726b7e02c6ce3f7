/** An instrument that takes a reading at fixed intervals, and shows its last reading however often it is asked. */
export class Sampler<Value> {
  /** The last sampling time before the time that the circuit is moving to. Earlier ones would never be seen. */
  due_s = -Infinity;
  private sample: Value | undefined = undefined;
  private shown: Value | undefined = undefined;

  /** `phase` is from 0 to 1. `look` gives the true value, and `show` adds the errors and the noise. */
  constructor(
    private readonly timing: { refresh_s: number },
    private readonly phase: number,
    private readonly look: () => Value,
    private readonly show: (value: Value) => Value,
  ) {}

  /** False for an instrument that measures when it is asked. */
  get holds(): boolean {
    return this.timing.refresh_s > 0;
  }

  plan(to_s: number): void {
    const { refresh_s } = this.timing;
    this.sample ??= this.look();
    this.due_s = (Math.floor(to_s / refresh_s - this.phase) + this.phase) * refresh_s;
  }

  take(): void {
    this.sample = this.look();
    this.shown = undefined;
  }

  /** Noise is drawn only for a sample that is read, so watching the simulator does not change a run. */
  read(): Value {
    return this.sample === undefined ? this.show(this.look()) : (this.shown ??= this.show(this.sample));
  }
}

/** What a circuit needs of a sampler. */
export type PeriodicSampler = Pick<Sampler<unknown>, 'holds' | 'due_s' | 'plan' | 'take'>;
