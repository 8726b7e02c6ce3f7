import { request as httpRequest, type IncomingMessage, STATUS_CODES } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { type Clock, realClock } from '../core/clock.js';
import { codeOf } from '../core/errors.js';
import type { HttpRequest } from './message.js';

const ANSWER_WITHIN_S = 10;

/** Never Node's or the server's own text, which can hold parts of the secret URL. */
export interface Failure {
  reason: string;
  /** Trying again would not help. */
  final?: boolean;
  retry_after_s?: number;
}

const NETWORK_ERRORS: Record<string, string> = {
  ECONNREFUSED: 'the connection was refused',
  ECONNRESET: 'the connection was cut',
  ENOTFOUND: 'its host name is not known',
  EAI_AGAIN: 'its host name could not be looked up',
  ENETUNREACH: 'the network is down',
};

/** One try. It never rejects, and follows no redirect: the alert goes to the URL given and nowhere else. */
export function attempt(
  { url, content }: HttpRequest,
  clock: Clock = realClock,
): Promise<Failure | undefined> {
  return new Promise<Failure | undefined>((resolve, reject) => {
    const outgoing = (/^https/i.test(url) ? httpsRequest : httpRequest)(url, {
      method: content ? 'POST' : 'GET',
      headers: { 'user-agent': 'cellpilot', ...(content && { 'content-type': content.type }) },
      agent: false,
    });
    const end = (failure: Failure | undefined): void => {
      resolve(failure);
      outgoing.destroy();
    };
    const cancel = clock.after(ANSWER_WITHIN_S, () => end({ reason: `no answer in ${ANSWER_WITHIN_S} s` }));
    outgoing.on('close', () => {
      cancel();
      resolve({ reason: NETWORK_ERRORS.ECONNRESET! });
    });
    outgoing.on('error', reject).on('response', (response) => end(judge(response, clock)));
    outgoing.end(content?.body);
  }).catch((error) => {
    const code = codeOf(error) ?? 'unknown error';
    return { reason: NETWORK_ERRORS[code] ?? `the request failed (${code})` };
  });
}

function judge({ statusCode = 0, headers }: IncomingMessage, clock: Clock): Failure | undefined {
  if (statusCode >= 200 && statusCode < 300) return undefined;
  const reason = `it answered ${statusCode} ${STATUS_CODES[statusCode] ?? ''}`.trim();
  if (statusCode < 400) return { reason: `${reason}. Give the URL that it redirects to`, final: true };
  if (statusCode < 500 && statusCode !== 408 && statusCode !== 429) return { reason, final: true };
  const after = headers['retry-after'] ?? '';
  const wait_s = /^[\d.]+$/.test(after) ? Number(after) : Date.parse(after) / 1000 - clock.unix_s();
  return { reason, retry_after_s: wait_s > 0 ? wait_s : undefined };
}
