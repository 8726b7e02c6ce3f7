import { messageOf, Refusal } from '../core/errors.js';

/** A call, or the answer to one. Arguments and results are plain JSON. */
export type Message =
  { method: string; args: unknown[]; id?: number } | { id: number; result?: unknown; refusal?: string };

export interface Peer<Theirs> {
  /** The other side's methods. One named `on…` is a notice, which gets no answer. Any other gives a promise. */
  remote: Theirs;
  /** Takes each message from the other side. */
  receive(this: void, message: Message): void;
}

type Methods = Record<string, ((...args: unknown[]) => unknown) | undefined>;

/** Lets two processes call each other's methods. An error arrives as a `Refusal` with the same message. */
export function connectPeer<Theirs extends object>(
  ours: object,
  send: (message: Message) => void,
): Peer<Theirs> {
  const waiting = new Map<number, { resolve(result: unknown): void; reject(error: Error): void }>();
  let calls = 0;

  function call(method: string, args: unknown[]): Promise<unknown> | void {
    if (/^on[A-Z]/.test(method)) return send({ method, args });
    const id = ++calls;
    return new Promise((resolve, reject) => {
      waiting.set(id, { resolve, reject });
      send({ method, args, id });
    });
  }

  async function answer(id: number, work: () => unknown): Promise<void> {
    try {
      send({ id, result: await work() });
    } catch (error) {
      send({ id, refusal: messageOf(error) });
    }
  }

  return {
    remote: new Proxy({} as Theirs, {
      // Without `then`, it is not taken for a promise.
      get: (_, method: string) =>
        method === 'then' ? undefined : (...args: unknown[]) => call(method, args),
    }),
    receive(message) {
      if ('method' in message) {
        // JSON has turned each argument that was undefined into null.
        const work = (): unknown =>
          (ours as Methods)[message.method]?.(...message.args.map((arg) => arg ?? undefined));
        return void (message.id === undefined ? work() : answer(message.id, work));
      }
      const caller = waiting.get(message.id);
      waiting.delete(message.id);
      if (message.refusal === undefined) caller?.resolve(message.result);
      else caller?.reject(new Refusal(message.refusal));
    },
  };
}
