import type { AlertsConfig, Bench, SecretUrl } from '../core/bench.js';
import { Refusal } from '../core/errors.js';

/** Whoever has one of these URLs can post as the lab, so no message, log or run directory may hold it. */
export interface AlertUrls {
  webhook?: string;
  heartbeat?: string;
}

/** Throws a `Refusal` when a URL cannot be had. It contacts nothing. */
export function alertUrls(config: AlertsConfig | undefined): AlertUrls {
  return { webhook: urlOf('webhook', config?.webhook), heartbeat: urlOf('heartbeat', config?.heartbeat) };
}

function urlOf(key: keyof AlertUrls, secret: SecretUrl | undefined): string | undefined {
  if (!secret || secret.url) return secret?.url;
  const refuse = (problem: string): never => {
    throw new Refusal(`alerts.${key}: ${problem}`);
  };
  if (!secret.env) refuse('a run directory does not keep this URL. It must be read from the bench file.');
  // Windows' `set NAME="..."` keeps the quotes.
  const url = process.env[secret.env!]?.trim().replace(/^(["'])(.*)\1$/, '$2');
  if (!url) return refuse(`the environment variable ${secret.env} is not set. Set it to the ${key}'s URL.`);
  if (/^https?:\/\/\S+$/i.test(url) && URL.canParse(url)) return url;
  return refuse(
    `the environment variable ${secret.env} must hold a URL that starts with https:// or http://.`,
  );
}

/** A copy of the bench that is safe to store: each URL is left out, and the name of its variable is kept. */
export function withoutSecrets(bench: Bench): Bench {
  if (!bench.alerts) return bench;
  const alerts = { ...bench.alerts };
  for (const key of ['webhook', 'heartbeat'] as const) {
    const secret = alerts[key];
    if (secret) alerts[key] = secret.env ? { env: secret.env } : {};
  }
  return { ...bench, alerts };
}
