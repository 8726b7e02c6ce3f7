import { sleep } from '../core/clock.js';
import { LinkError } from '../core/errors.js';
import type { Driver, DriverContext, Instrument } from '../core/instrument.js';
import type { Link } from '../core/link.js';
import { type Trace, traced, traceWriter } from './traced.js';
import { connectTraced } from './traced-calls.js';

interface Connected {
  instrument: Instrument;
  close(): Promise<void>;
}

/** A client that died with its computer cannot be told from another program's live one, so a person decides. */
function deadClientAdvice({ link: { dead_socket_port } }: Driver): string {
  if (!dead_socket_port) return '';
  return ` It serves one client. If no other program uses it, connect once to its port ${dead_socket_port} to drop a dead one.`;
}

/** Opens a link and connects the driver over it. Some instruments get a second try, after a pause. */
export async function connectDriver(
  driver: Driver,
  context: DriverContext,
  openLink: () => Link | Promise<Link>,
  trace?: Trace,
): Promise<Connected> {
  const { clock, config } = context;
  const note = trace && traceWriter(config.name, clock, trace);

  async function attempt(): Promise<Connected> {
    let link: Link | undefined;
    try {
      const plain = await openLink();
      link = note ? traced(plain, note) : plain;
      const instrument = await (note && trace.isWanted()
        ? connectTraced(driver, link, context, note)
        : driver.connect(link, context));
      return { instrument, close: () => plain.close() };
    } catch (error) {
      await link?.close();
      if (!(error instanceof LinkError)) throw error;
      const name = error.message.startsWith(config.name) ? '' : `${config.name}: `;
      throw new LinkError(`${name}${error.message}${link?.kind === 'tcp' ? deadClientAdvice(driver) : ''}`);
    }
  }

  const pause_s = driver.link.reconnect_pause_s;
  try {
    return await attempt();
  } catch (error) {
    if (!pause_s || !(error instanceof LinkError)) throw error;
    await sleep(clock, pause_s);
    return attempt();
  }
}
