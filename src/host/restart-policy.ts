export const MOST_RESTARTS = 5;
export const RESTART_WINDOW_S = 3600;

/** One cell's restarts. They are limited by rate, so a month's test survives a crash a day, but not a crash loop. */
export class RestartPolicy {
  private deaths_s: number[] = [];

  /** Notes that the cell's worker has died, and says whether another may take it on. */
  allowsRestart(now_s: number): boolean {
    this.deaths_s = [...this.deaths_s.filter((death_s) => now_s - death_s < RESTART_WINDOW_S), now_s];
    return this.deaths_s.length <= MOST_RESTARTS;
  }
}
