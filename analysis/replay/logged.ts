/** What every kind of log is read into. */

/** Much lighter than `Headers`, and it takes any text. Names are in lower case. */
export class LoggedHeaders {
  /** Made late, since most lines have no headers. */
  private values?: Map<string, string>;
  /** All the names in order, as one text. */
  names = "";

  get(name: string): string | null {
    return this.values?.get(name) ?? null;
  }

  has(name: string): boolean {
    return !!this.values?.has(name);
  }

  /** Without HTTP/2's pseudo-headers, which a HAR file lists. */
  keys(): string[] {
    return [...(this.values?.keys() ?? [])].filter((name) => !name.startsWith(":"));
  }

  append(name: string, value: string): void {
    this.values ??= new Map();
    const earlier = this.values.get(name);
    if (earlier === undefined) this.names += `${name} `;
    this.values.set(name, earlier === undefined ? value : earlier + (name === "cookie" ? "; " : ", ") + value);
  }
}

export interface Logged {
  /** Seconds. */
  time: number;
  method: string;
  /** A path and query, or a full URL. */
  target: string;
  host?: string;
  status: number;
  bytes: number;
  client: string;
  /** Apart from the other headers, since most logs have no other. */
  userAgent?: string;
  headers?: LoggedHeaders;
  /** Those that the log has. */
  responseHeaders?: LoggedHeaders;
  /** Whether a `Cache-Control` would be among them, had the origin sent one. */
  showsCacheControl?: boolean;
  /** What this kind of log cannot show. */
  caveat?: "one-visit" | "subrequests";
}

/** Stands for cookies whose names the log hides. */
export const REDACTED_COOKIE = "redacted=1";

/** Lines that are understood, and are not a visitor's request to the site. */
export const LEFT_OUT = {
  subrequest: "a Worker's subrequests, and Cloudflare's own",
  message: "the server's own messages",
  unsent: "requests that never left the browser",
  "third-party": "the browser's requests to other sites",
};

export type LeftOut = keyof typeof LEFT_OUT;

/** What a line lacks, where it is of a known format. */
export type Lack = "time" | "method" | "URL" | "status";

/** Undefined for a line of no known format. */
export type Reading = Logged | LeftOut | { lacks: Lack } | undefined;

/** Undefined for text that is not a method, which would otherwise count as a request that is never cached. */
export const methodOf = (written: unknown): string | undefined =>
  typeof written === "string" ? /^[A-Z-]+$/.exec(written.trim().toUpperCase())?.[0] : undefined;

/** Without the port, which is the server's and not the visitor's. `_` and CloudFront's own domain name no site. */
export function hostOf(written: unknown): string | undefined {
  const host =
    typeof written === "string" ? /^([a-z\d][\w.-]*|\[[\da-f:]+\])(?::\d+)?$/i.exec(written)?.[1] : undefined;
  return host?.endsWith(".cloudfront.net") ? undefined : host;
}

export function sizeOf(written: unknown): number {
  const size = typeof written === "object" ? 0 : Number(written);
  return size > 0 && size < Infinity ? size : 0;
}
