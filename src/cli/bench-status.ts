import { EXIT } from '../core/errors.js';
import { commandOn } from '../core/format.js';
import { type ChannelState, listChannels } from '../host/channels.js';
import { loadBench } from '../plan/bench-file.js';
import { print, printJson } from './output.js';
import { liveLine, localTime } from './progress.js';

/** `status --bench` */
export async function showBench(benchFile: string, json: boolean | undefined): Promise<number> {
  const channels = await listChannels(loadBench(benchFile));
  if (json) printJson({ channels });
  else for (const each of channels) print(`${each.channel}: ${linesOf(each).join('\n  ')}`);
  return EXIT.done;
}

function linesOf({ state, name, folder, status, live, expected_end, pid }: ChannelState): string[] {
  if (state === 'busy') {
    if (!folder) return [`${name} is being checked`];
    const until = expected_end ? `, until about ${localTime(expected_end)}` : '';
    return [`${name} (${folder})${status ? until : ', starting'}`, ...(live ? [liveLine(live)] : [])];
  }
  const why =
    pid === undefined ? "the bench's host does not answer" : `process ${pid} has one of its instruments`;
  const head = state === 'free' ? 'free' : `not available, because ${why}`;
  if (!folder || status === 'running') return [head];
  return [
    head,
    `${name} (${folder}) was left on it, ${status ?? 'unfinished'}. Once it is out: ${commandOn('stop', folder)} --release`,
  ];
}
