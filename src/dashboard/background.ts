import { Worker } from 'node:worker_threads';
import { Refusal } from '../core/errors.js';
import { packageFile } from '../core/package-info.js';
import type { JobReply, Jobs } from './jobs.js';

/** A thread that does one job at a time, so that reading a long run never holds up a page or a scrape. */
export class Background {
  private worker?: Worker;
  private readonly waiting: ((reply: JobReply) => void)[] = [];

  async run<Name extends keyof Jobs>(
    name: Name,
    ...args: Parameters<Jobs[Name]>
  ): Promise<ReturnType<Jobs[Name]>> {
    const reply = await new Promise<JobReply>((resolve) => {
      this.waiting.push(resolve);
      this.start().postMessage({ name, args });
    });
    if ('problem' in reply) throw new Refusal(reply.problem);
    return reply.value as ReturnType<Jobs[Name]>;
  }

  async close(): Promise<void> {
    await this.worker?.terminate();
  }

  /** Starts the thread if it is not running. Calling it early spares the first job the wait. */
  start(): Worker {
    let problem = 'The dashboard is closing.';
    return (this.worker ??= new Worker(packageFile('dist/src/dashboard/jobs.js'))
      .on('message', (reply: JobReply) => this.waiting.shift()?.(reply))
      .on('error', (error) => (problem = `The run could not be read: ${error.message}`))
      .on('exit', () => {
        this.worker = undefined;
        for (const settle of this.waiting.splice(0)) settle({ problem });
      }));
  }
}
