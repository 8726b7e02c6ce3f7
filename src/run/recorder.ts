import type { Clock } from '../core/clock.js';
import type { EventBody, RunEvent } from '../core/run-event.js';
import type { Sample } from '../core/sample.js';
import type { RunWriter } from '../store/run-writer.js';
import type { Ledger } from './ledger.js';
import type { Leeway } from './leeway.js';

/** Hears of each row and event once it is in the run directory. `cell` is the cell's name. */
export interface Observer {
  onSample?(sample: Sample, cell: string): void;
  onEvent?(event: RunEvent, cell: string): void;
}

/** Rows keep their time to the microsecond, and no two may share one. */
const CLOSEST_ROWS_S = 2e-6;

/** Turns polls into rows, and stamps events. */
export class Recorder {
  /** The last poll, whether it became a row or not. */
  latest: Sample | undefined = undefined;
  /** The poll before that. */
  previous: Sample | undefined = undefined;
  private lastRow: Sample | undefined = undefined;
  private readonly warned = new Set<string>();

  constructor(
    readonly writer: RunWriter,
    private readonly clock: Clock,
    private readonly ledger: Ledger,
    private readonly observer: Observer,
  ) {}

  hold(sample: Sample): void {
    this.previous = this.latest;
    this.latest = sample;
  }

  /** Whether the reading has moved far enough from the last row to need another. */
  hasChanged(sample: Sample): boolean {
    const { voltage_change_V, current_change_A } = this.writer.record.test.record;
    const row = this.lastRow ?? sample;
    return (
      (voltage_change_V !== undefined && Math.abs(sample.voltage_V - row.voltage_V) >= voltage_change_V) ||
      (current_change_A !== undefined && Math.abs(sample.current_A - row.current_A) >= current_change_A)
    );
  }

  /** Narrows the leeway to the change that would need another row. */
  narrow(leeway: Leeway, sample: Sample): void {
    const { voltage_change_V = Infinity, current_change_A = Infinity } = this.writer.record.test.record;
    const row = this.lastRow ?? sample;
    leeway.limitVoltage(voltage_change_V - Math.abs(sample.voltage_V - row.voltage_V));
    leeway.limitCurrent(current_change_A - Math.abs(sample.current_A - row.current_A));
  }

  recordLatest(): void {
    this.record(this.latest);
  }

  /** For when the last poll shows a sudden change: the one before it is then worth keeping too. */
  recordLastTwo(): void {
    this.record(this.previous);
    this.record(this.latest);
  }

  event(body: EventBody): void {
    const { writer } = this;
    const closing = body.type === 'step_end' || body.type === 'run_end';
    const lastRow = closing && this.lastRow && { last_row_s: Number(this.lastRow.time_s.toFixed(6)) };
    const event = {
      ...body,
      ...lastRow,
      time_s: Number(this.ledger.now_s().toFixed(6)),
      unix_s: this.clock.unix_s(),
    };
    writer.addEvent(event);
    if (body.type !== 'step_start' && body.type !== 'step_end') {
      const level =
        body.type === 'fault' ? 'error' : ['gap', 'warning'].includes(body.type) ? 'warn' : 'info';
      writer.log[level]({ event: body }, body.type);
    }
    this.observer.onEvent?.(event, writer.record.name);
  }

  /** Warns once for each topic, however many cycles meet it. */
  warnOnce(topic: string, message: string): void {
    if (this.warned.has(topic)) return;
    this.warned.add(topic);
    this.event({ type: 'warning', message });
  }

  private record(sample: Sample | undefined): void {
    if (!sample || sample.time_s < (this.lastRow?.time_s ?? -1) + CLOSEST_ROWS_S) return;
    this.lastRow = sample;
    try {
      this.writer.addSample(sample);
    } finally {
      // The writer keeps a row even when it throws.
      this.observer.onSample?.({ ...sample }, this.writer.record.name);
    }
  }
}
