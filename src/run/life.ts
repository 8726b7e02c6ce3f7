import { assign, createActor, fromPromise, setup, toPromise } from 'xstate';
import type { Waiting } from '../core/run-record.js';

export type LifeState = 'starting' | 'running' | 'waiting' | 'recovering' | 'ending' | 'ended';

interface Context {
  /** Why the test stands still: a person, another cell or a lost link. */
  waiting?: Waiting;
  /** It has got past the point where it can be refused. */
  underWay: boolean;
  /** What cut the test short. */
  failure?: unknown;
  /** The ending came in a gap that had not been accounted for. */
  inGap: boolean;
}

/** What is known of a run when it comes to its end. */
export type Outcome = Pick<Context, 'underWay' | 'failure' | 'inGap'>;

type LifeEvent = { type: 'run' | 'gap' | 'recovered' } | { type: 'wait'; reason: Waiting };

const unprovided = (): Promise<unknown> => Promise.reject(new Error('The actor was not provided.'));

/** A cell's life. Every way out of the test leads through `ending`. Polls send it no events. */
export const lifeMachine = setup({
  types: { context: {} as Context, events: {} as LifeEvent },
  actors: {
    test: fromPromise(unprovided),
    end: fromPromise<unknown, Outcome>(unprovided),
  },
  actions: {
    noteReason: assign({ waiting: ({ event }) => (event.type === 'wait' ? event.reason : undefined) }),
  },
}).createMachine({
  id: 'life',
  context: { underWay: false, inGap: false },
  initial: 'alive',
  states: {
    alive: {
      invoke: {
        src: 'test',
        onDone: 'ending',
        onError: {
          target: 'ending',
          actions: assign({ failure: ({ event }) => event.error ?? new Error('Something threw nothing.') }),
        },
      },
      initial: 'starting',
      states: {
        starting: { on: { run: 'running', gap: 'recovering' } },
        running: {
          entry: assign({ underWay: true, waiting: undefined }),
          on: { wait: { target: 'waiting', actions: 'noteReason' }, gap: 'recovering' },
        },
        waiting: { on: { wait: { actions: 'noteReason' }, run: 'running', gap: 'recovering' } },
        recovering: {
          entry: assign({ inGap: true, waiting: undefined }),
          on: {
            wait: { actions: 'noteReason' },
            recovered: { target: 'running', actions: assign({ inGap: false }) },
          },
        },
      },
    },
    ending: { invoke: { src: 'end', input: ({ context }) => context, onDone: 'ended' } },
    ended: { type: 'final' },
  },
});

/** Runs one cell's statechart. */
export class Life {
  private actor = createActor(lifeMachine);

  get state(): LifeState {
    const { value } = this.actor.getSnapshot();
    return typeof value === 'string' ? value : value.alive;
  }

  get waiting(): Waiting | undefined {
    return this.actor.getSnapshot().context.waiting;
  }

  /** Runs `test`, and then `end`, whether `test` resolved or rejected. */
  async live<Result>(test: () => Promise<void>, end: (outcome: Outcome) => Promise<Result>): Promise<Result> {
    let result!: Result;
    const actors = {
      test: fromPromise<unknown>(() => Promise.resolve().then(test)),
      end: fromPromise<unknown, Outcome>(async ({ input }) => (result = await end(input))),
    };
    this.actor = createActor(lifeMachine.provide({ actors }));
    await toPromise(this.actor.start());
    return result;
  }

  /** The test stands still. Cheap enough to call at each poll, as `goOn` is. */
  waitFor(reason: Waiting): void {
    if (reason.message !== this.waiting?.message) this.actor.send({ type: 'wait', reason });
  }

  goOn(): void {
    if (this.state !== 'running') this.actor.send({ type: 'run' });
  }

  openGap(): void {
    this.actor.send({ type: 'gap' });
  }

  closeGap(): void {
    this.actor.send({ type: 'recovered' });
  }
}
