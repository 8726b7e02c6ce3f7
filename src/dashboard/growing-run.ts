import { randomUUID } from 'node:crypto';
import type { RunEvent } from '../core/run-event.js';
import type { Series } from '../core/sample.js';
import { readEvents } from '../store/events.js';
import { FILES } from '../store/files.js';
import { readSamples } from '../store/samples.js';
import { plainFile } from './catalog.js';

/** A run's rows and events in memory. Each look at the files reads only what was added since the last. */
export class GrowingRun {
  /** Changes when the files are replaced, and everything is read afresh. */
  epoch = '';
  rows = 0;
  events: RunEvent[] = [];
  private identity = '';
  private columns: Partial<Series> = {};
  private offsets = { samples: 0, events: 0 };

  constructor(private readonly folder: string) {}

  series(from = 0, to = this.rows): Series {
    const none = new Float64Array();
    const columns = Object.entries(this.columns).map(
      ([name, all]) => [name, all.subarray(from, to)] as const,
    );
    return { time_s: none, voltage_V: none, current_A: none, ...Object.fromEntries(columns) };
  }

  catchUp(started_unix_s: number): this {
    // Events are read before rows, so that every step with an end event has all its rows.
    const [events, samples] = [FILES.events, FILES.samples].map((name) => plainFile(this.folder, name));
    const identity = [started_unix_s, samples?.ino, events?.ino].join();
    const shrunk = (samples?.size ?? 0) < this.offsets.samples || (events?.size ?? 0) < this.offsets.events;
    if (identity !== this.identity || shrunk) {
      [this.epoch, this.identity] = [randomUUID(), identity];
      [this.columns, this.rows, this.events, this.offsets] = [{}, 0, [], { samples: 0, events: 0 }];
    }
    const added = readEvents(this.folder, this.offsets.events);
    this.events = this.events.concat(added.events);
    this.offsets.events = added.offset;
    const { series, offset } = readSamples(this.folder, this.offsets.samples);
    if (series.time_s.length > 0) this.append(series);
    this.offsets.samples = offset;
    return this;
  }

  private append(series: Series): void {
    const rows = this.rows + series.time_s.length;
    for (const name of Object.keys(series) as (keyof Series)[]) {
      let column = this.columns[name];
      if (!column || column.length < rows) {
        column = new Float64Array(Math.ceil(rows * 1.25));
        column.set(this.columns[name] ?? []);
        this.columns[name] = column;
      }
      column.set(series[name]!, this.rows);
    }
    this.rows = rows;
  }
}
