import type { Emulator } from '../emulator.js';
import { action, type Commands, query } from './commands.js';
import { headerPattern, parseMessage, ScpiError, type Statement } from './syntax.js';

export interface ScpiDialect extends Omit<Emulator, 'handle' | 'frame'> {
  identity: string;
  /** Builds the commands, with every setting at its power-on value. `*RST` calls it again. */
  powerOn(): Commands;
  /** The reply to `:SYSTem:ERRor?`; code 0 is the empty queue. `false`: the instrument has no such query. */
  formatError?: ((code: number, text: string) => string) | false;
  /** A command that it knows but refuses only sets its bit of `*ESR?`, and queues no error. */
  quietRefusals?: boolean;
  /** Reading an error does not remove it: only `*CLS` does. */
  stickyErrors?: boolean;
  /** The commands that this firmware lacks, matched against their headers as `powerOn` writes them. */
  lacks?: RegExp;
  /** 10 if left out. */
  errorQueueDepth?: number;
  /** LF if left out. */
  terminator?: string;
  /** Between the replies to chained queries. */
  separator?: string;
  /** Runs before each statement. False drops it without a trace, and a ScpiError refuses it. */
  admit?(statement: Statement): boolean;
  /** Runs after each setting, to carry it over to the outputs. */
  apply?(): void;
}

const MOST_CACHED_MESSAGES = 256;
const COMMAND_ERROR_BIT = 32;
const EXECUTION_ERROR_BIT = 16;

type Step = () => string | undefined;

/** A strict SCPI instrument: what it does not know goes to the error queue and gets no reply. */
export function scpiEmulator(dialect: ScpiDialect): Emulator {
  const { terminator = '\n', separator = ';', formatError = (code, text) => `${code},"${text}"` } = dialect;
  const { errorQueueDepth = 10 } = dialect;
  const errors: ScpiError[] = [];
  let eventStatus = 0;
  const programs = new Map<string, Step[]>();
  let commands: Commands;

  const common: Commands = {
    '*IDN': query(() => dialect.identity),
    '*OPC': { ...action(), ...query(() => '1') },
    '*WAI': action(),
    '*RST': action(reset),
    '*CLS': action(() => (errors.length = eventStatus = 0)),
    '*ESR': query(() => {
      const reply = String(eventStatus);
      eventStatus = 0;
      return reply;
    }),
  };
  if (formatError) {
    common[':SYSTem:ERRor[:NEXT]'] = query(() => {
      const error = dialect.stickyErrors ? errors[0] : errors.shift();
      return formatError(error?.code ?? 0, error?.message ?? 'No error');
    });
  }

  function reset(): void {
    commands = { ...common, ...dialect.powerOn() };
    programs.clear();
    dialect.apply?.();
  }

  /** Looks the header up on first use, since a `*RST` earlier in the message replaces the commands. */
  function compile(statement: Statement): Step {
    let run: Step | undefined;
    return () => {
      if (dialect.admit?.(statement) === false) return undefined;
      return (run ??= bind(statement))();
    };
  }

  function bind({ header, isQuery, parameters }: Statement): Step {
    for (const [notation, command] of Object.entries(commands)) {
      const match = headerPattern(notation).exec(header);
      if (!match || !command[isQuery ? 'query' : 'set'] || dialect.lacks?.test(notation)) continue;
      const suffix = Number(match[1] || 1);
      if (isQuery) return () => command.query!(parameters, suffix);
      return () => {
        command.set!(parameters, suffix);
        dialect.apply?.();
        return undefined;
      };
    }
    throw new ScpiError(-113);
  }

  function report(error: ScpiError): void {
    const unknown = error.code <= -100 && error.code > -200;
    eventStatus |= unknown ? COMMAND_ERROR_BIT : EXECUTION_ERROR_BIT;
    if (dialect.quietRefusals && !unknown) return;
    if (errors.length < errorQueueDepth) errors.push(error);
    else errors[errorQueueDepth - 1] = new ScpiError(-350);
  }

  function handle(message: string): string | undefined {
    let program = programs.get(message);
    if (!program) {
      if (programs.size >= MOST_CACHED_MESSAGES) programs.clear();
      programs.set(message, (program = parseMessage(message).map(compile)));
    }
    let replies: string | undefined;
    try {
      for (const step of program) {
        const reply = step();
        if (reply !== undefined) replies = replies === undefined ? reply : replies + separator + reply;
      }
    } catch (error) {
      if (!(error instanceof ScpiError)) throw error;
      report(error);
    }
    return replies === undefined ? undefined : replies + terminator;
  }

  reset();
  const { link, oneClient, refuses_after_close_s, timing, dataSheet } = dialect;
  return { handle, link, oneClient, refuses_after_close_s, timing, dataSheet };
}
