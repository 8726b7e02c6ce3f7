import type { AlertsConfig } from '../core/bench.js';

export interface Alert {
  kind: 'finished' | 'failed' | 'resumed' | 'waiting' | 'output_unconfirmed';
  cell: string;
  message: string;
  directory: string;
}

/** An alert as the JSON format posts it. It may arrive late or twice, so it carries its time and an id. */
export interface Notice extends Omit<Alert, 'kind'> {
  kind: Alert['kind'] | 'test';
  id: string;
  host: string;
  time: string;
}

export interface HttpRequest {
  url: string;
  /** Left out: a GET. */
  content?: { type: string; body: string };
}

/** `priority` and `tag` are ntfy's, `colour` is an Adaptive Card's. */
const KINDS = {
  test: { headline: 'test alert', priority: 3, tag: 'wave', colour: 'Default' },
  finished: { headline: 'finished', priority: 3, tag: 'white_check_mark', colour: 'Good' },
  resumed: { headline: 'resumed', priority: 3, tag: 'arrow_forward', colour: 'Default' },
  waiting: { headline: 'waiting for a person', priority: 4, tag: 'hourglass', colour: 'Warning' },
  failed: { headline: 'failed', priority: 4, tag: 'x', colour: 'Attention' },
  output_unconfirmed: {
    headline: 'AN OUTPUT MAY STILL BE ON. Go to the bench now',
    priority: 5,
    tag: 'rotating_light',
    colour: 'Attention',
  },
};

export const isUrgent = ({ kind }: Notice): boolean => kind === 'output_unconfirmed';

/** An alert waits while this many have been delivered within the last `window_s`. */
export interface Quota {
  messages: number;
  window_s: number;
}

/** An ntfy server takes 60 messages in a burst, and ntfy.sh 250 a day. Lesser alerts leave room for greater ones. */
export function quotasFor(notice: Notice, format: AlertsConfig['format'], url: string): Quota[] {
  if (format !== 'ntfy' || isUrgent(notice)) return [];
  const routine = KINDS[notice.kind].priority < KINDS.failed.priority;
  const burst = { messages: routine ? 30 : 45, window_s: 300 };
  const daily = { messages: routine ? 150 : 220, window_s: 86_400 };
  return new URL(url).hostname === 'ntfy.sh' ? [burst, daily] : [burst];
}

/** Slack refuses a long text, and ntfy turns one into a file. */
const shorten = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length - 3).replace(/[\ud800-\udbff]$/, '')}...` : text;

/** Names and messages go only where the service reads no markup, so they can neither mention nor link. */
export function requestFor(notice: Notice, format: AlertsConfig['format'], url: string): HttpRequest {
  const { headline, priority, tag, colour } = KINDS[notice.kind];
  const title = `${notice.cell || 'cellpilot'}: ${headline}`;
  const where = [notice.host, notice.time, notice.directory].filter(Boolean).join(', ');
  const text = `${shorten(notice.message, 1000)}\n${shorten(where, 300)}`;
  const json = (body: object): HttpRequest => ({
    url,
    content: { type: 'application/json', body: JSON.stringify(body) },
  });
  switch (format) {
    case 'json':
      return json({ ...notice, title, urgent: isUrgent(notice) });
    case 'slack': {
      const escape = (raw: string): string =>
        raw.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
      const plain = (raw: string): object => ({
        type: 'plain_text',
        text: shorten(escape(raw), 3000),
        emoji: false,
      });
      return json({
        text: escape(title),
        mrkdwn: false,
        blocks: [
          ...(isUrgent(notice) ? [{ type: 'section', text: { type: 'mrkdwn', text: '<!channel>' } }] : []),
          { type: 'section', text: plain(title) },
          { type: 'section', text: plain(text) },
        ],
      });
    }
    case 'teams': {
      const line = (run: object): object => ({
        type: 'RichTextBlock',
        inlines: [{ type: 'TextRun', ...run }],
      });
      const size = isUrgent(notice) ? 'ExtraLarge' : 'Medium';
      const body = [
        line({ text: title, weight: 'Bolder', size, color: colour }),
        ...text.split('\n').map((part) => line({ text: part })),
      ];
      const content = { type: 'AdaptiveCard', version: '1.2', body };
      return json({
        type: 'message',
        attachments: [{ contentType: 'application/vnd.microsoft.card.adaptive', content }],
      });
    }
    case 'ntfy': {
      // In the query, because a header cannot hold every name.
      const target = new URL(url);
      target.searchParams.set('title', title);
      target.searchParams.set('priority', String(priority));
      target.searchParams.set('tags', tag);
      return { url: target.href, content: { type: 'text/plain; charset=utf-8', body: text } };
    }
  }
}
