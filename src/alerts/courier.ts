import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { parse } from 'node:path';
import { createInterface } from 'node:readline';
import { packageFile } from '../core/package-info.js';
import type { QueuedAlert, DeliveryReport } from './outbox.js';

export type CourierTask = QueuedAlert | { heartbeat: string };
/** `heartbeat` is the reason that a heartbeat failed, or null if it worked. */
export type Report = DeliveryReport | { heartbeat: string | null };

export interface Courier {
  pid?: number;
  send(task: CourierTask): void;
  /** Settles once every task has been written to the courier, which then delivers them by itself. */
  close(): Promise<void>;
}

/**
 * All network work happens in a detached process. In the run's process, a name look-up that hangs would delay the exit,
 * and a kill would lose the alerts. URLs are secret, so they go through the pipe and never on a command line.
 */
export function startCourier(onReport: (report: Report) => void, onEnd: () => void): Courier {
  const child = spawn(process.execPath, [packageFile('dist/src/alerts/courier-main.js')], {
    detached: true,
    windowsHide: true,
    // Windows cannot remove a folder that is a process's working directory.
    cwd: parse(process.execPath).root,
    stdio: ['pipe', 'pipe', 'ignore'],
  });
  child.on('error', () => undefined).on('close', onEnd);
  child.stdin.on('error', () => undefined);
  createInterface({ input: child.stdout })
    .on('error', () => undefined)
    .on('line', (line) => {
      if (/^\{"(id|heartbeat)":.*\}$/.test(line)) onReport(JSON.parse(line) as Report);
    });
  for (const handle of [child, child.stdin as Socket, child.stdout as Socket]) handle.unref();
  return {
    pid: child.pid,
    // The tab marks a complete line. JSON itself never holds a raw tab.
    send: (task) => void child.stdin.write(`${JSON.stringify(task)}\t\n`),
    close: () => new Promise((resolve) => child.stdin.end(() => resolve())),
  };
}
