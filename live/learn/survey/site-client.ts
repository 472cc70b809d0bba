/** Every request of `learn` goes through here: GET only, to one site, and bounded in rate and bytes. */
import { setTimeout as sleep } from "node:timers/promises";
import { isAssetPath } from "../../../policies/decision/storage/response.js";
import { MAX_PAGE_BYTES, type ProbeOptions, type ProbeResult, probe } from "../../probe/prober.js";
import { blockedAtEdge, NoResponse, outage } from "../../probe/responses.js";
import { isLoopback } from "../../session/session.js";

const DEFAULT_RATE = 10;
const MAX_FILE_BYTES = 256 * 2 ** 10;
export const MAX_BYTES = 1024 * 2 ** 20;
const MAX_FAILURES_IN_A_ROW = 8;

export interface SurveyOptions extends ProbeOptions {
  /** The site's public name, where the URL has another. */
  host?: string;
  /** Requests per second. */
  rate?: number;
  maxPages: number;
  exclude?: string[];
  onProgress?(line: string): void;
}

export const pathOf = (target: string): string => target.split("?", 1)[0] as string;

export class SiteClient {
  requests = 0;
  bytes = 0;
  /** Whether requests carry the public Host, as Cloudflare's would. */
  sendsPublicHost = false;
  private nextSlot = 0;
  private failures = 0;
  private readonly gap: number;

  constructor(
    readonly site: URL,
    readonly options: SurveyOptions,
  ) {
    this.gap = 1000 / (options.rate ?? (isLoopback(site.hostname) ? Infinity : DEFAULT_RATE));
  }

  /** The path and query of a link within the site, under either of its names. */
  targetOf(link: string): string | undefined {
    const { host, pathname, search } = new URL(link);
    return host === this.site.host || host === this.options.host ? pathname + search : undefined;
  }

  private async throttle(): Promise<void> {
    const now = performance.now();
    const wait = this.nextSlot - now;
    this.nextSlot = Math.max(now, this.nextSlot) + this.gap;
    if (wait > 0) await sleep(wait);
  }

  async get(target: string, sent: Record<string, string> = {}): Promise<ProbeResult> {
    const { origin } = this.site;
    if (this.bytes > MAX_BYTES) throw new Error(`${origin} has sent over 1 GB. Lower --max-pages, or use --exclude.`);
    const isFile = isAssetPath(pathOf(target));
    const headers = {
      accept: isFile ? "*/*" : "text/html,*/*;q=0.8",
      ...(this.sendsPublicHost && { host: this.options.host as string, "x-forwarded-proto": "https" }),
      ...sent,
    };
    await this.throttle();
    const keep = isFile ? MAX_FILE_BYTES : MAX_PAGE_BYTES;
    const response = await probe({ url: origin + target, headers, keep }, this.options);
    const { record, status } = response;
    this.requests += record.attempt;
    this.bytes += record.byteLength ?? 0;
    if (status === 429) throw new Error(`${origin} returns 429, too many requests. Give a lower --rate.`);
    const why =
      blockedAtEdge(response) ??
      outage(response) ??
      ([502, 503, 504].includes(status) ? `it returns ${status}` : undefined);
    this.failures = why ? this.failures + 1 : 0;
    if (this.failures >= MAX_FAILURES_IN_A_ROW) throw new Error(`${origin} stopped responding: ${why}.`);
    if (why) throw new NoResponse(why);
    return response;
  }
}
