export const REFRESH_MS = 2000;

/** An error response. The message is the server's text. */
export class Declined extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export async function request(url: string, options?: RequestInit): Promise<Response> {
  const response = await fetch(url, options);
  if (!response.ok) throw new Declined(response.status, await response.text());
  return response;
}

/** Asks a route under /run about the run that this page shows. */
export async function askAboutRun<Answer>(
  route: string,
  query: Record<string, string> = {},
): Promise<Answer> {
  const dir = new URLSearchParams(location.search).get('dir') ?? '';
  const url = `/run/${route}?${new URLSearchParams({ dir, ...query })}`;
  return (await (await request(url, { signal: AbortSignal.timeout(120_000) })).json()) as Answer;
}

/** Runs a task after each pause. In a hidden tab it waits, and runs as soon as the tab is shown. */
export async function repeat(pause_ms: number, task: () => Promise<void>): Promise<never> {
  for (;;) {
    await new Promise<void>((resolve) => {
      const wake = (): void => {
        if (document.hidden) return;
        clearTimeout(timer);
        document.removeEventListener('visibilitychange', wake);
        resolve();
      };
      const timer = setTimeout(wake, pause_ms);
      document.addEventListener('visibilitychange', wake);
    });
    await task();
  }
}

export function byId<Kind extends HTMLElement>(id: string): Kind {
  return document.getElementById(id) as Kind;
}
