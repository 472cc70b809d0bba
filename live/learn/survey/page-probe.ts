import { Baseline } from "../../probe/baseline.js";
import { withCacheBuster } from "../../probe/links.js";
import type { ProbeResult } from "../../probe/prober.js";
import { isFromCache } from "../../probe/responses.js";
import { firstOfEach } from "../grouping.js";
import { sectionOf } from "./frontier.js";
import type { Page } from "./page.js";
import type { SiteClient } from "./site-client.js";

const CACHE_HEADERS = ["x-cache", "x-cache-status", "x-proxy-cache", "cache-status"];
const MAX_SAMPLES = 10;

const hasCacheStatus = ({ headers }: ProbeResult, word: RegExp): boolean =>
  CACHE_HEADERS.some((name) => word.test(headers.get(name) ?? ""));

const isHit = (response: ProbeResult): boolean =>
  isFromCache(response) || !!response.record.age || hasCacheStatus(response, /hit/i);

/** Sends variations of one page's request to its origin. */
export class PageProbe {
  /** A cache in front could hide a difference, or store the logged-in user's page for others. */
  readonly isBehindCache: boolean;
  private readonly baseline: Baseline;

  constructor(
    readonly page: Page,
    first: ProbeResult,
    private readonly client: SiteClient,
  ) {
    const { cfCacheStatus, age } = first.record;
    this.isBehindCache = (cfCacheStatus ?? "DYNAMIC") !== "DYNAMIC" || age !== null || hasCacheStatus(first, /./);
    this.baseline = new Baseline(() => this.get(), this.isBehindCache ? undefined : first);
  }

  get(headers?: Record<string, string>, target = this.page.target): Promise<ProbeResult> {
    return this.client.get(this.isBehindCache ? withCacheBuster(target) : target, headers);
  }

  /** Whether the cache in front hits in spite of the cache buster. The first request may have filled it. */
  async isOriginHidden(): Promise<boolean> {
    return this.isBehindCache && (isHit(await this.get()) || isHit(await this.get()));
  }

  /** The response to such a request, if it really differs from an anonymous visitor's. */
  async changedBy(
    headers: Record<string, string>,
    target?: string,
    onResponse?: (response: ProbeResult) => void,
  ): Promise<ProbeResult | undefined> {
    let last: ProbeResult | undefined;
    const difference = await this.baseline.differenceTo(async () => {
      last = await this.get(headers, target);
      onResponse?.(last);
      return last;
    });
    return difference && last;
  }
}

/** The first page of each section, for tests that cost too much to run on all pages. */
export const samplesOf = (probes: PageProbe[]): PageProbe[] =>
  firstOfEach(probes, ({ page }) => sectionOf(page.target)).slice(0, MAX_SAMPLES);
