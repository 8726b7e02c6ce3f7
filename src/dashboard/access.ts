import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import { hostname } from 'node:os';

export interface AccessOptions {
  /** The address listened on. */
  host: string;
  /** Further names that browsers and scrapers reach it by. */
  allowedHosts: string[];
  token: string;
}

function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'));
}

/** The name in `name:port`, in lower case and without an IPv6 address's brackets. */
export function hostNameOf(authority: string): string | undefined {
  const [, ipv6, name] = /^(?:\[([\da-f:.]+)\]|([\w.-]+?)\.?)(?::\d+)?$/.exec(authority.toLowerCase()) ?? [];
  return ipv6 ?? name;
}

/** Compares digests, so the time taken tells nothing of the secret, not even its length. */
function matches(given: string | undefined, secret: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return given !== undefined && timingSafeEqual(digest(given), digest(secret));
}

/** Who may read and who may change. */
export class Access {
  /** True once other computers can reach the dashboard, directly or through a proxy. */
  readonly readingNeedsToken: boolean;
  private readonly names: string[];
  /** The cookie's value. Browsers send a cookie to every port of a host, so it grants reading only. */
  private readonly readingKey: string;

  constructor(private readonly options: AccessOptions) {
    const host = options.host.toLowerCase();
    const computer = hostname().toLowerCase();
    this.names = [
      ...options.allowedHosts,
      ...(isLoopback(host) ? [] : [host, computer, `${computer}.local`]),
    ];
    this.readingNeedsToken = this.names.length > 0;
    this.readingKey = createHmac('sha256', options.token).update('reading').digest('hex');
  }

  /** Refuses a request that another site's page may have made, whatever its token. Undefined if it is allowed. */
  whyForbidden({ host = '', origin }: IncomingHttpHeaders): string | undefined {
    const name = hostNameOf(host) ?? '';
    // DNS rebinding needs a host name, so any IP address is safe to answer to.
    if (!(isLoopback(name) || this.names.includes(name) || (this.readingNeedsToken && isIP(name)))) {
      return 'This dashboard does not answer to that host name. Start it with --allow-host NAME to add one.';
    }
    const own = [`http://${host}`, `https://${host}`].map((each) => each.toLowerCase());
    if (origin !== undefined && !own.includes(origin.toLowerCase())) {
      return 'Requests from the pages of other sites are refused.';
    }
    return undefined;
  }

  mayChange({ authorization = '' }: IncomingHttpHeaders): boolean {
    return matches(/^bearer +(\S+)$/i.exec(authorization)?.[1], this.options.token);
  }

  mayRead(headers: IncomingHttpHeaders): boolean {
    if (!this.readingNeedsToken || this.mayChange(headers)) return true;
    const prefix = `${cookieName(headers)}=`;
    const cookie = headers.cookie?.split(/; */).find((each) => each.startsWith(prefix));
    return matches(cookie?.slice(prefix.length), this.readingKey);
  }

  /** Lets a browser that has shown the token follow links and download files. */
  readingCookie(headers: IncomingHttpHeaders): string {
    const secure = headers.origin?.startsWith('https:') ? '; Secure' : '';
    return `${cookieName(headers)}=${this.readingKey}; Path=/; Max-Age=${90 * 86_400}; HttpOnly; SameSite=Lax${secure}`;
  }
}

/** Includes the port, so that two dashboards on one computer do not overwrite each other's cookie. */
function cookieName({ host = '' }: IncomingHttpHeaders): string {
  return `cellpilot${/:(\d+)$/.exec(host)?.[1] ?? ''}`;
}
