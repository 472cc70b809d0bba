import type { SentHeaders } from "../../policies/decision/request.js";

/** Reads a request's headers only when asked, since the runtime builds them at first touch. */
export class TrustedHeaders implements SentHeaders {
  /** `request.headers` is a call into the runtime, which costs as much as the lookup after it. */
  private headers?: Headers;

  /** `sent` gives the visitor's own names, where the policy or a hook has set others. */
  constructor(
    private readonly request: Request,
    private readonly sent?: () => string[],
  ) {}

  get(name: string): string | null {
    // A visitor can send CF-IPCountry too. Only `request.cf` cannot be spoofed.
    if (name === "cf-ipcountry") return (this.request.cf?.country as string) ?? "XX";
    this.headers ??= this.request.headers;
    return this.headers.get(name);
  }

  keys(): Iterable<string> {
    return this.sent?.() ?? this.request.headers.keys();
  }
}

/** The headers of a request that takes the place of another. Those that `isSet` picks are no longer the visitor's. */
export const headersAfter = (before: SentHeaders, request: Request, isSet: (name: string) => boolean): SentHeaders =>
  new TrustedHeaders(request, () => [...before.keys()].filter((name) => !isSet(name)));

/** The request itself, unless it has one of the headers. */
export function withoutHeaders(request: Request, names: string[]): Request {
  if (!names.some((name) => request.headers.has(name))) return request;
  const copy = new Request(request);
  for (const name of names) copy.headers.delete(name);
  return copy;
}
