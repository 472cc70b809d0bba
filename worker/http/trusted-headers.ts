/** Reads a request's headers only when asked, since the runtime builds them at first touch. */
export class TrustedHeaders {
  constructor(private readonly request: Request) {}

  get(name: string): string | null {
    // A visitor can send CF-IPCountry too. Only `request.cf` is Cloudflare's own word.
    return name === "cf-ipcountry" ? ((this.request.cf?.country as string) ?? "XX") : this.request.headers.get(name);
  }
}

/** The request itself, unless it has one of the headers. */
export function withoutHeaders(request: Request, names: string[]): Request {
  if (!names.some((name) => request.headers.has(name))) return request;
  const copy = new Request(request);
  for (const name of names) copy.headers.delete(name);
  return copy;
}
