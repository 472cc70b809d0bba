import { BaseCloudflare } from "cloudflare/client";
import { APIError } from "cloudflare/core/error";

export interface Credentials {
  /** `CLOUDFLARE_API_TOKEN` and `CLOUDFLARE_BASE_URL` by default. */
  apiToken?: string;
  baseUrl?: string;
}

export type Client = BaseCloudflare;

/** The official SDK's bare client. It retries 429 and 5xx, and honours Retry-After. */
export const apiClient = ({ apiToken, baseUrl }: Credentials = {}, maxRetries = 4): Client =>
  new BaseCloudflare({ apiToken, baseURL: baseUrl || undefined, maxRetries, timeout: 30_000 });

export const hasCredentials = ({ apiToken }: Credentials = {}): boolean =>
  !!(apiToken || process.env.CLOUDFLARE_API_TOKEN || process.env.CLOUDFLARE_API_KEY);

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

const listed = (errors: Envelope<unknown>["errors"]): string | undefined =>
  errors?.map(({ code, message }) => `${message} (code ${code})`).join("; ");

function asFailure(error: Error): never {
  if (!(error instanceof APIError)) throw error;
  throw new ApiFailure(error.status, listed((error.error as Envelope<unknown> | undefined)?.errors) || error.message);
}

/** For the calls whose answer has no envelope. */
export const responseOf = (call: { asResponse(): Promise<Response> }): Promise<Response> =>
  call.asResponse().catch(asFailure);

/** Cloudflare can answer 200 and still say that it failed. */
async function envelopeOf<T>(call: Promise<unknown>): Promise<Envelope<T> | null> {
  const envelope = (await call.catch(asFailure)) as Envelope<T> | null;
  if (envelope && envelope.success !== true)
    throw new ApiFailure(200, listed(envelope.errors) || "the answer does not say that it succeeded");
  return envelope;
}

export const resultOf = async <T>(call: Promise<unknown>): Promise<T> => (await envelopeOf<T>(call))?.result as T;

export function unlessMissing(error: unknown): undefined {
  if (error instanceof ApiFailure && error.status === 404) return undefined;
  throw error;
}

/** Every page of a numbered list. */
export async function listAll<T>(client: Client, path: string, query: Record<string, string> = {}): Promise<T[]> {
  const items: T[] = [];
  for (let page = 1, pages = 1; page <= pages; page++) {
    const envelope = await envelopeOf<T[]>(client.get(path, { query: { ...query, page } }));
    items.push(...(envelope?.result ?? []));
    pages = envelope?.result_info?.total_pages ?? 1;
  }
  return items;
}

export const zonePath = (zoneId: string, rest = ""): string => `/zones/${encodeURIComponent(zoneId)}${rest}`;
