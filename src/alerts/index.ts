import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import type { AlertsConfig } from '../core/bench.js';
import { type Clock, realClock, withDeadline } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import { type Courier, type CourierTask, type Report, startCourier } from './courier.js';
import { type Alert, isUrgent, type Notice, quotasFor, requestFor } from './message.js';
import type { QueuedAlert } from './outbox.js';
import { alertUrls } from './secrets.js';

export { withoutSecrets } from './secrets.js';
export type { Alert };

const MAX_RESTARTS = 3;
const HAND_OVER_S = 5;

/** None of these throws, and none waits for the network. */
export interface Alerts {
  send(alert: Alert): void;
  /** Call it as often as you like while all is well. It keeps to the bench's heartbeat period. */
  beat(): void;
  /** Waits at most this long for the alerts so far to be delivered. False: some are still on their way. */
  flush(limit_s: number): Promise<boolean>;
  /** Await it before the process exits. What is still on its way is delivered afterwards. */
  close(): Promise<void>;
}

/** A pino logger fits. */
export type AlertLog = Record<'info' | 'warn', (fields: object, message: string) => void>;

/** Throws a `Refusal` if a URL's variable is not set. Nothing starts until there is something to send. */
export function createAlerts(
  config: AlertsConfig | undefined,
  log: AlertLog,
  clock: Clock = realClock,
): Alerts {
  const urls = alertUrls(config);
  const undelivered = new Map<string, { queued: QueuedAlert; alert: Alert }>();
  const flushes: (() => void)[] = [];
  let courier: Courier | undefined;
  let restarts = 0;
  let nextBeat_s = -Infinity;
  let heartbeatProblem: string | null = null;

  function note(level: keyof AlertLog, fields: object, message: string): void {
    try {
      log[level](fields, message);
    } catch {
      // Alerts must still go out when the disk is full and the log fails.
    }
  }

  function onReport(report: Report): void {
    restarts = 0;
    if ('heartbeat' in report) {
      if (report.heartbeat === heartbeatProblem) return;
      heartbeatProblem = report.heartbeat;
      if (heartbeatProblem) note('warn', {}, `The heartbeat failed: ${heartbeatProblem}.`);
      else note('info', {}, 'The heartbeat works again.');
      return;
    }
    const alert = undelivered.get(report.id)?.alert;
    const fields = { alert: alert?.kind, cell: alert?.cell };
    if (report.state === 'delivered') note('info', fields, 'An alert was delivered.');
    else note('warn', fields, `An alert is ${report.state}: ${report.reason}.`);
    if (report.state !== 'delayed') undelivered.delete(report.id);
    if (undelivered.size === 0) for (const done of flushes.splice(0)) done();
  }

  /** Starts a courier if none is running, and gives it every undelivered alert. */
  function dispatch(task?: CourierTask): void {
    if (courier) return task && courier.send(task);
    try {
      const started = startCourier(onReport, () => onEnd(started));
      courier = started;
      note('info', { courier_pid: started.pid }, 'The alert courier started.');
      for (const { queued } of undelivered.values()) started.send(queued);
      if (task && 'heartbeat' in task) started.send(task);
    } catch {
      note('warn', {}, 'The alert courier could not be started.');
    }
  }

  function onEnd(ended: Courier): void {
    if (courier !== ended) return;
    courier = undefined;
    note('warn', { undelivered: undelivered.size }, 'The alert courier died.');
    if (undelivered.size > 0 && ++restarts <= MAX_RESTARTS) dispatch();
  }

  const within = (limit_s: number, work: Promise<void>): Promise<boolean> =>
    withDeadline(clock, limit_s, work, () => new Error('late')).then(
      () => true,
      () => false,
    );

  return {
    send(alert) {
      if (!config || !urls.webhook) return;
      const notice = stamp(alert, clock);
      const request = requestFor(notice, config.format, urls.webhook);
      const quotas = quotasFor(notice, config.format, urls.webhook);
      const queued = { id: notice.id, urgent: isUrgent(notice), request, quotas };
      undelivered.set(queued.id, { queued, alert });
      dispatch(queued);
    },
    beat() {
      if (!config || !urls.heartbeat || clock.now_s() < nextBeat_s) return;
      nextBeat_s = clock.now_s() + config.heartbeat_every_s;
      dispatch({ heartbeat: urls.heartbeat });
    },
    flush: async (limit_s) =>
      undelivered.size === 0 || within(limit_s, new Promise((done) => flushes.push(done))),
    async close() {
      const leaving = courier;
      courier = undefined;
      if (leaving) await within(HAND_OVER_S, leaving.close());
    },
  };
}

/** Throws a `Refusal` if a URL's variable is not set. It contacts nothing. */
export function checkAlerts(config: AlertsConfig | undefined): void {
  alertUrls(config);
}

/** Tries the webhook and the heartbeat once each. Gives a line for each, or throws a `Refusal` that says why not. */
export async function sendTestAlert(config: AlertsConfig | undefined): Promise<string[]> {
  if (!config) throw new Refusal('The bench file has no "alerts" section. Add one with a webhook.');
  const { webhook, heartbeat } = alertUrls(config);
  const { attempt } = await import('./attempt.js');
  const message = 'Alerts from this bench arrive here.';
  const notice = stamp({ kind: 'test', cell: '', message, directory: '' }, realClock);
  const lines: string[] = [];
  if (webhook) {
    const failure = await attempt(requestFor(notice, config.format, webhook));
    const advice = `Check the URL, and that "format: ${config.format}" suits it.`;
    if (failure) throw new Refusal(`alerts.webhook: the test alert failed: ${failure.reason}. ${advice}`);
    lines.push('The webhook took a test alert.');
    if (config.format === 'teams')
      lines.push('Teams answers before its flow has run, so look for the alert in the channel.');
  }
  if (heartbeat) {
    const failure = await attempt({ url: heartbeat });
    if (failure) throw new Refusal(`alerts.heartbeat: the test failed: ${failure.reason}. Check the URL.`);
    lines.push('The heartbeat URL answered.');
  }
  return lines;
}

function stamp(
  { kind, cell, message, directory }: Omit<Notice, 'id' | 'host' | 'time'>,
  clock: Clock,
): Notice {
  const time = new Date(clock.unix_s() * 1000).toISOString().replace(/\.\d+/, '');
  return { kind, cell, message, directory, id: randomUUID(), host: hostname(), time };
}
