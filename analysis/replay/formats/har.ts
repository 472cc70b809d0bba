/** One entry of a HAR file, which is one browser's record of a visit. */
import { LoggedHeaders, methodOf, type Reading, sizeOf } from "../logged.js";

type Pairs = { name: string; value: string }[];

export interface HarEntry {
  startedDateTime: string;
  request: { method: string; url: string; headers?: Pairs };
  response: { status: number; headers?: Pairs; bodySize?: number; content?: { size?: number } };
  /** Chrome sets it on a response from the browser's cache. */
  _fromCache?: string;
}

function headersOf(pairs: Pairs = []): LoggedHeaders {
  const headers = new LoggedHeaders();
  for (const { name, value } of pairs) headers.append(name.toLowerCase(), value.trim());
  return headers;
}

export function readHarEntry(entry: HarEntry, isOurs: (host: string) => boolean): Reading {
  try {
    const { request, response } = entry;
    const url = new URL(request.url);
    const status = Number(response.status);
    // A request that was blocked has the status 0.
    if (entry._fromCache || ["data:", "blob:"].includes(url.protocol) || status === 0) return "unsent";
    if (!isOurs(url.hostname)) return "third-party";
    const time = Date.parse(entry.startedDateTime) / 1000;
    const method = methodOf(request.method);
    const target = request.url.replace(/^ws/, "http");
    if (Number.isNaN(time)) return { lacks: "time" };
    if (!method) return { lacks: "method" };
    if (!/^https?:\/\//i.test(target)) return { lacks: "URL" };
    if (!Number.isInteger(status) || status < 100) return { lacks: "status" };
    const headers = headersOf(request.headers);
    return {
      time,
      method,
      target,
      status,
      // A size that the browser does not know is -1.
      bytes: sizeOf(response.bodySize) || sizeOf(response.content?.size),
      client: "",
      userAgent: headers.get("user-agent") ?? undefined,
      headers,
      responseHeaders: headersOf(response.headers),
      showsCacheControl: true,
      caveat: "one-visit",
    };
  } catch {
    return undefined;
  }
}
