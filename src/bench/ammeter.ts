import { formatQuantity } from '../core/format.js';
import { type Accuracy, type Ammeter, type Output, worstError } from '../core/instrument.js';
import { wrapOutput } from './wrap-output.js';

/** An output that is somewhat outside its data sheet must not end a healthy test. */
const ALLOWED = { data_sheets: 2, share: 0.01 };
/** An ammeter that shows less than this share of the output's current sees none. */
const NO_CURRENT = 0.02;

/** One current, as two instruments read it. */
export interface CurrentPair {
  output_A: number;
  ammeter_A: number;
  /** How far apart they can be, if both are sound. */
  tolerance_A: number;
  /** The output's own data sheet at this current. */
  output_accuracy: Accuracy;
}

export const agree = ({ output_A, ammeter_A, tolerance_A }: CurrentPair, slack_A = 0): boolean =>
  Math.abs(ammeter_A - output_A) <= tolerance_A + slack_A;

/** A meter across a shunt in series with the cell. It reads the current for each output of its channel. */
export class ChannelAmmeter {
  /** From the last reading of an output that was driving. */
  latest: CurrentPair | undefined = undefined;

  constructor(
    readonly name: string,
    readonly meter: Ammeter,
    readonly shunt_ohm: number,
  ) {}

  /**
   * The same output, with its current read by the ammeter. Where the two disagree, the output's own reading stands,
   * so that a miswired shunt never ends a step or hides a current.
   */
  readsFor(output: Output): Output {
    const { spec } = output;
    let driving = false;
    const metered = { ...spec, read_current: (current_A: number) => this.meter.accuracy(current_A) };
    return wrapOutput(output, () => metered, {
      start: (setpoint, trips) => output.start(setpoint, trips).then(() => void (driving = true)),
      rest: (highest_V) => output.rest(highest_V).then(() => void (driving = false)),
      off: () => output.off().then(() => void (driving = false)),
      read: async () => {
        if (!driving) return output.read();
        const [own, ammeter_A] = await Promise.all([output.read(), this.meter.read_A()]);
        const output_A = own.current_A;
        const size_A = Math.abs(output_A);
        const output_accuracy = spec.read_current(size_A);
        this.latest = {
          output_A,
          ammeter_A,
          output_accuracy,
          tolerance_A: this.tolerance_A(output_accuracy, size_A),
        };
        return agree(this.latest) ? { ...own, current_A: ammeter_A } : own;
      },
    });
  }

  /** What is probably wrong, for two readings that disagree. */
  explain(output: string, { output_A, ammeter_A }: Pick<CurrentPair, 'output_A' | 'ammeter_A'>): string {
    const [shown, own] = [ammeter_A, output_A].map((current_A) => formatQuantity(current_A, 'A', 4));
    const seen = `The ammeter ${this.name} reads ${shown}, but ${output} reads ${own}.`;
    const ratio = ammeter_A / output_A;
    if (Math.abs(ratio) < NO_CURRENT)
      return `${seen} The shunt is absent or bypassed, or ${this.name} is not across it.`;
    if (Math.abs(ratio) > 1 / NO_CURRENT)
      return `${seen} ${this.name} is not across the shunt, or a reading is frozen.`;
    if (ratio < 0) return `${seen} The shunt is reversed: swap the two leads of ${this.name}.`;
    const [stated, found] = [1, ratio].map((share) => formatQuantity(share * this.shunt_ohm, 'Ohm', 3));
    return `${seen} The bench file gives a shunt of ${stated}, and these readings one of ${found}. Check its value, and the calibration of ${output}.`;
  }

  private tolerance_A(own: Accuracy, size_A: number): number {
    return (
      ALLOWED.data_sheets * (worstError(own, size_A) + own.resolution) +
      worstError(this.meter.accuracy(size_A), size_A) +
      ALLOWED.share * size_A
    );
  }
}
