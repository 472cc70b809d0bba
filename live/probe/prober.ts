/** Requests to a live site, with a time limit and retries. */
import { type IncomingMessage, request as plainRequest, type RequestOptions } from "node:http";
import { request as secureRequest } from "node:https";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { retryAfter } from "../../cloudflare/retry-after.js";
import { headersOf } from "../../local/message.js";

export interface ProbeOptions {
  concurrency: number;
  timeoutMs: number;
  delayMs: number;
  retries: number;
  retryBaseMs: number;
  userAgent: string;
}

/** One line of output. */
export interface ProbeRecord {
  url: string;
  timestamp: string;
  method: string;
  statusCode: number | null;
  cfCacheStatus: string | null;
  cfRay: string | null;
  age: number | null;
  cacheControl: string | null;
  vary: string | null;
  contentType: string | null;
  durationMs: number;
  byteLength: number | null;
  error: string | null;
  attempt: number;
}

export interface Probe {
  url: string;
  /** GET by default. */
  method?: string;
  headers?: Record<string, string>;
  /** Keeps the body, and stops reading at this many bytes. */
  keep?: number;
}

export interface ProbeResult {
  record: ProbeRecord;
  /** 0 without a response. */
  status: number;
  headers: Headers;
  body: Buffer;
}

export const MAX_PAGE_BYTES = 5 * 2 ** 20;
export const MAX_REDIRECTS = 5;
const MAX_BACKOFF_MS = 60_000;

/** `fetch` drops a Host header, which a server needs when it is reached by its IP address. */
async function fetchWithHost(url: string, options: RequestOptions): Promise<Response> {
  const request = url.startsWith("https:") ? secureRequest : plainRequest;
  const message = await new Promise<IncomingMessage>((resolve, reject) => {
    request(url, options, resolve).on("error", reject).end();
  });
  const status = message.statusCode ?? 502;
  const isEmpty = [204, 205, 304].includes(status);
  if (isEmpty) message.resume();
  const body = isEmpty ? null : (Readable.toWeb(message) as ReadableStream);
  return new Response(body, { status, headers: headersOf(message) });
}

async function send(request: Probe, options: ProbeOptions, attempt: number): Promise<ProbeResult> {
  const { url, method = "GET", headers: sent, keep } = request;
  const [timestamp, started] = [new Date().toISOString(), performance.now()];
  const signal = AbortSignal.timeout(options.timeoutMs);
  const chunks: Uint8Array[] = [];
  let response: Response | undefined;
  let byteLength = 0;
  let error: string | null = null;
  try {
    const init = { method, headers: { "user-agent": options.userAgent, ...sent }, signal };
    // A redirect is a response like any other, and following it could leave the site.
    response = await (sent?.host ? fetchWithHost(url, init) : fetch(url, { ...init, redirect: "manual" }));
    for await (const chunk of response.body ?? []) {
      byteLength += chunk.length;
      if (keep) chunks.push(chunk);
      if (keep && byteLength > keep) break;
    }
  } catch (failure) {
    const { message, cause } = failure as Error;
    error = signal.aborted
      ? `timed out after ${options.timeoutMs} ms`
      : (cause as Error | undefined)?.message || message;
  }
  const headers = response?.headers ?? new Headers();
  const number = (name: string): number | null =>
    /^\d+$/.test(headers.get(name) ?? "") ? Number(headers.get(name)) : null;
  const record = {
    url,
    timestamp,
    method,
    statusCode: response?.status ?? null,
    cfCacheStatus: headers.get("cf-cache-status"),
    cfRay: headers.get("cf-ray"),
    age: number("age"),
    cacheControl: headers.get("cache-control"),
    vary: headers.get("vary"),
    contentType: headers.get("content-type"),
    durationMs: Math.round(performance.now() - started),
    byteLength: method === "HEAD" || !response ? number("content-length") : byteLength,
    error,
    attempt,
  };
  return { record, status: response?.status ?? 0, headers, body: Buffer.concat(chunks).subarray(0, keep && keep + 1) };
}

export async function probe(request: Probe, options: ProbeOptions): Promise<ProbeResult> {
  for (let attempt = 1; ; attempt++) {
    const result = await send(request, options, attempt);
    if (attempt > options.retries || !(result.record.error || result.status === 429 || result.status >= 500))
      return result;
    const backoff = options.retryBaseMs * 2 ** (attempt - 1) * (0.5 + Math.random());
    await sleep(Math.min(Math.max(backoff, retryAfter(result.headers) ?? 0), MAX_BACKOFF_MS));
  }
}

/** Works through the items, `concurrency` at a time. */
export async function inParallel<T>(
  items: T[],
  { concurrency, delayMs }: ProbeOptions,
  work: (item: T) => Promise<unknown>,
): Promise<void> {
  let next = 0;
  const lane = async (): Promise<void> => {
    while (next < items.length) {
      await work(items[next++] as T);
      if (delayMs && next < items.length) await sleep(delayMs);
    }
  };
  await Promise.all(Array.from({ length: concurrency }, lane));
}
