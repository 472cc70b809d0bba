/** HTTP for Cloudflare's API: authentication, retries, errors and pagination. The calls are in `api-calls.ts`. */
import { setTimeout as sleep } from "node:timers/promises";
import { retryAfter } from "./retry-after.js";

export interface Credentials {
  /** `CLOUDFLARE_API_TOKEN` and `CLOUDFLARE_BASE_URL` by default. */
  apiToken?: string;
  baseUrl?: string;
}

interface ApiCallOptions {
  query?: Record<string, string>;
  /** Sent as JSON, or as it is if it is a string. */
  body?: object | string;
  contentType?: string;
  maxRetries?: number;
}

/** Resolves to a 2xx response. @throws ApiFailure for any other outcome. */
export type Client = (method: string, path: string, options?: ApiCallOptions) => Promise<Response>;

export interface Envelope<T> {
  success: boolean;
  errors?: { code: number; message: string }[];
  result: T;
  result_info?: { total_pages?: number };
}

/** A call that Cloudflare refused, or that never got there. */
export class ApiFailure extends Error {
  constructor(
    readonly status: number | undefined,
    message: string,
  ) {
    super(message);
  }
}

const TIMEOUT_MS = 30_000;
/** Together they outlast the API's longest block, of five minutes, also when no response says how long it is. */
const RATE_LIMIT = { tries: 30, longestWaitMs: 15_000, totalWaitMs: 15 * 60_000 };

const variable = (name: string): string | undefined => process.env[`CLOUDFLARE_${name}`]?.trim() || undefined;

export const hasCredentials = ({ apiToken }: Credentials = {}): boolean =>
  !!(apiToken || variable("API_TOKEN") || variable("API_KEY"));

/** From the same environment variables as Cloudflare's SDK. */
function commonHeaders(apiToken = variable("API_TOKEN")): Headers {
  const credentials = Object.entries({
    authorization: apiToken && `Bearer ${apiToken}`,
    "x-auth-key": variable("API_KEY"),
    "x-auth-email": variable("EMAIL"),
    "x-auth-user-service-key": variable("API_USER_SERVICE_KEY"),
  }).filter(([, value]) => value);
  if (!credentials.length) throw new Error("No API token was given. Set CLOUDFLARE_API_TOKEN, or pass apiToken.");
  const custom = [...(variable("CUSTOM_HEADERS") ?? "").matchAll(/^([^:\n]*):(.*)/gm)].map((match) => match.slice(1));
  const today = new Date().toISOString().slice(0, 10);
  const headers = new Headers({ accept: "application/json", "user-agent": "cachewright", "api-version": today });
  try {
    for (const [name = "", value = ""] of [...credentials, ...custom]) headers.set(name.trim(), value);
  } catch {
    // Node's own error would quote the secret.
    throw new Error("The API token, or another CLOUDFLARE_ variable, has a character that no HTTP header allows.");
  }
  return headers;
}

/** The timeout is for the response's headers. */
async function fetchOnce(url: URL, request: RequestInit): Promise<Response | ApiFailure> {
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(), TIMEOUT_MS);
  try {
    return await fetch(url, { ...request, signal: controller.signal });
  } catch (error) {
    const timedOut = controller.signal.aborted || /timed? ?out/i.test(String((error as Error).cause));
    return new ApiFailure(undefined, timedOut ? "Request timed out." : "Connection error.");
  } finally {
    clearTimeout(timer);
  }
}

function parsed<T>(text: string): (Envelope<T> & { message?: unknown }) | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

const listed = (errors: Envelope<unknown>["errors"]): string | undefined =>
  errors?.map?.(({ code, message }) => `${message} (code ${code})`).join("; ");

async function failureOf(response: Response): Promise<ApiFailure> {
  const text = await response.text().catch((error: Error) => error.message);
  const { errors, message } = parsed(text) ?? {};
  const detail = (typeof message === "string" && message) || text || "status code (no body)";
  return new ApiFailure(response.status, listed(errors) || `${response.status} ${detail}`);
}

const backoff = (tried: number, longestMs: number): number => Math.min(500 * 2 ** tried, longestMs);

/**
 * Retries a connection error, a timeout, a 408, a 409 and a 5xx. A 429 has a longer budget of its own, since the Free
 * plan's next purge is many seconds away, and `onWait` is told of each wait.
 */
export function apiClient(
  { apiToken, baseUrl, onWait }: Credentials & { onWait?(milliseconds: number): void } = {},
  defaultRetries = 4,
): Client {
  const base = (baseUrl || variable("BASE_URL") || "https://api.cloudflare.com/client/v4").replace(/\/$/, "");

  async function withinRateLimit(url: URL, request: RequestInit): Promise<Response | ApiFailure> {
    for (let tried = 0, waited = 0; ; tried++) {
      const response = await fetchOnce(url, request);
      if (response instanceof ApiFailure || response.status !== 429 || !defaultRetries) return response;
      const wait = retryAfter(response.headers) ?? backoff(tried, RATE_LIMIT.longestWaitMs);
      waited += wait;
      if (tried >= RATE_LIMIT.tries || waited > RATE_LIMIT.totalWaitMs) return response;
      await response.body?.cancel();
      onWait?.(wait);
      await sleep(wait);
    }
  }

  return async (method, path, { query, body, contentType = "application/json", maxRetries = defaultRetries } = {}) => {
    const url = new URL(base + path);
    url.search = String(new URLSearchParams(query));
    const headers = commonHeaders(apiToken);
    if (body) headers.set("content-type", contentType);
    const request = { method, headers, body: typeof body === "string" ? body : JSON.stringify(body) };
    for (let tried = 0; ; tried++) {
      const outcome = await withinRateLimit(url, request);
      const isResponse = !(outcome instanceof ApiFailure);
      if (isResponse && outcome.ok) return outcome;
      const failure = isResponse ? await failureOf(outcome) : outcome;
      const { status = 500 } = failure;
      if (tried >= maxRetries || !(status === 408 || status === 409 || status >= 500)) throw failure;
      const jittered = backoff(tried, 8000) * (1 - Math.random() / 4);
      await sleep((isResponse ? retryAfter(outcome.headers) : undefined) ?? jittered);
    }
  };
}

/** Undefined for an empty body. Cloudflare can respond with 200 and still say that the call failed. */
async function envelopeOf<T>(call: Response | Promise<Response>): Promise<Envelope<T> | undefined> {
  const text = await (await call).text();
  const envelope = parsed<T>(text);
  if (text && envelope?.success !== true)
    throw new ApiFailure(200, listed(envelope?.errors) || "the response does not say that it succeeded");
  return envelope;
}

export const resultOf = async <T>(call: Response | Promise<Response>): Promise<T> =>
  (await envelopeOf<T>(call))?.result as T;

export function unlessMissing(error: unknown): undefined {
  if (error instanceof ApiFailure && error.status === 404) return undefined;
  throw error;
}

/** Every page of a numbered list. */
export async function listAll<T>(client: Client, path: string, query: Record<string, string> = {}): Promise<T[]> {
  const items: T[] = [];
  for (let page = 1, pages = 1; page <= pages; page++) {
    const envelope = await envelopeOf<T[]>(client("GET", path, { query: { ...query, page: String(page) } }));
    items.push(...(envelope?.result ?? []));
    pages = envelope?.result_info?.total_pages ?? 1;
  }
  return items;
}
