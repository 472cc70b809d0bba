/** One entry of a HAR file as a request. */
import { type Logged, methodOf } from "./log-lines.js";

type Pairs = { name: string; value: string }[];

export interface HarEntry {
  startedDateTime: string;
  request: { method: string; url: string; headers?: Pairs };
  response: { status: number; headers?: Pairs; bodySize?: number; content?: { size?: number } };
}

export function parseHarEntry(entry: HarEntry): Logged | undefined {
  try {
    const { request, response } = entry;
    // HTTP/2's pseudo-headers are no headers.
    const real = (pairs: Pairs = []): [string, string][] =>
      pairs.filter(({ name }) => name[0] !== ":").map(({ name, value }) => [name, value.replace(/[^ -~]/g, " ")]);
    const headers = Object.fromEntries(new Headers(real(request.headers)));
    const time = Date.parse(entry.startedDateTime) / 1000;
    const status = Number(response.status);
    const method = methodOf(request.method);
    const isRequest = method && /^https?:\/\//.test(request.url) && URL.canParse(request.url);
    if (!isRequest || !Number.isInteger(status) || status < 100 || Number.isNaN(time)) return undefined;
    // A size that the browser does not know is -1.
    const bytes =
      [response.bodySize, response.content?.size].map(Number).find((size) => size > 0 && size < Infinity) ?? 0;
    return {
      time,
      method,
      target: request.url,
      status,
      bytes,
      client: "",
      userAgent: headers["user-agent"],
      headers,
      responseHeaders: new Headers(real(response.headers)),
    };
  } catch {
    return undefined;
  }
}
