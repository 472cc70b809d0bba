/** Every request of `learn` goes through here: GET only, to one site, and bounded in rate and bytes. */
import { setTimeout as sleep } from "node:timers/promises";
import { isAssetPath } from "../../../policies/decision/storage/response.js";
import { outage, wall } from "../../audit/answers.js";
import { MAX_PAGE_BYTES } from "../../audit/crawler.js";
import { type Probed, type ProbeOptions, probe } from "../../audit/prober.js";
import { isLoopback } from "../../session/session.js";

const DEFAULT_RATE = 10;
const MAX_FILE_BYTES = 256 * 2 ** 10;
export const MAX_BYTES = 1024 * 2 ** 20;
const MAX_FAILURES_IN_A_ROW = 8;

export interface GuestOptions extends ProbeOptions {
  /** The site's public name, where the URL has another. */
  host?: string;
  /** Requests a second. */
  rate?: number;
}

/** One URL gave no answer of the site's. */
export class NoAnswer extends Error {}

export const pathOf = (target: string): string => target.split("?", 1)[0] as string;

export class Guest {
  requests = 0;
  bytes = 0;
  /** Whether requests name the public host, as Cloudflare's would. */
  standsIn = false;
  private nextTurn = 0;
  private failures = 0;
  private readonly gap: number;

  constructor(
    readonly site: URL,
    readonly options: GuestOptions,
  ) {
    this.gap = 1000 / (options.rate ?? (isLoopback(site.hostname) ? Infinity : DEFAULT_RATE));
  }

  /** The path and query of a link within the site, under either of its names. */
  targetOf(link: string): string | undefined {
    const { host, pathname, search } = new URL(link);
    return host === this.site.host || host === this.options.host ? pathname + search : undefined;
  }

  private async turn(): Promise<void> {
    const now = performance.now();
    const wait = this.nextTurn - now;
    this.nextTurn = Math.max(now, this.nextTurn) + this.gap;
    if (wait > 0) await sleep(wait);
  }

  async ask(target: string, sent: Record<string, string> = {}): Promise<Probed> {
    const { origin } = this.site;
    if (this.bytes > MAX_BYTES) throw new Error(`${origin} has sent over 1 GB. Lower --max-pages, or use --exclude.`);
    const isFile = isAssetPath(pathOf(target));
    const headers = {
      accept: isFile ? "*/*" : "text/html,*/*;q=0.8",
      ...(this.standsIn && { host: this.options.host as string, "x-forwarded-proto": "https" }),
      ...sent,
    };
    await this.turn();
    const keep = isFile ? MAX_FILE_BYTES : MAX_PAGE_BYTES;
    const answer = await probe({ url: origin + target, method: "GET", headers, keep }, this.options);
    const { attempt, byteLength, statusCode } = answer.record;
    this.requests += attempt;
    this.bytes += byteLength ?? 0;
    if (statusCode === 429) throw new Error(`${origin} answers 429, too many requests. Give a lower --rate.`);
    const isDown = [502, 503, 504].includes(statusCode ?? 0);
    const why = wall(answer) ?? outage(answer) ?? (isDown ? `it answers ${statusCode}` : undefined);
    this.failures = why ? this.failures + 1 : 0;
    if (this.failures >= MAX_FAILURES_IN_A_ROW) throw new Error(`${origin} stopped answering: ${why}.`);
    if (why) throw new NoAnswer(why);
    return answer;
  }
}
