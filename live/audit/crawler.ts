import { containsAny, linksAmong, type PageReference, redirectTarget, referencesIn } from "../probe/links.js";
import { inParallel, MAX_PAGE_BYTES, MAX_REDIRECTS, type ProbeOptions, probe } from "../probe/prober.js";

const DEFAULT_DEPTH = 3;

export interface CrawlOptions extends ProbeOptions {
  crawlDepth?: number;
  maxUrls: number;
  exclude?: string[];
  /** Whether to take a few of each page's files too. */
  withFiles?: boolean;
  onReferences?(references: PageReference[]): void;
}

/** The start page and what it links to, breadth first. No request ever leaves the start's origin. */
export async function crawl(start: string, options: CrawlOptions): Promise<string[]> {
  const { origin } = new URL(start);
  const found = new Set([start]);
  const isNew = (url: string): boolean => {
    // An excluded link may be one that logs out or adds to a cart, so it is not followed either.
    const wanted = new URL(url).origin === origin && !containsAny(url, options.exclude);
    return wanted && !found.has(url) && found.size < options.maxUrls && !!found.add(url);
  };
  async function linksFrom(url: string, redirects = 0): Promise<string[]> {
    const { record, headers, body } = await probe({ url, keep: MAX_PAGE_BYTES }, options);
    const target = redirectTarget(headers, url);
    if (target) return redirects < MAX_REDIRECTS && isNew(target) ? linksFrom(target, redirects + 1) : [];
    if (record.statusCode !== 200 || !record.contentType?.includes("html")) return [];
    const references = referencesIn(body.toString(), url);
    options.onReferences?.(references);
    return linksAmong(references, url, options.withFiles).filter(isNew);
  }

  let level = [start];
  for (let depth = 0; depth < (options.crawlDepth ?? DEFAULT_DEPTH) && found.size < options.maxUrls; depth++) {
    const next: string[][] = [];
    await inParallel(level, options, async (url) => next.push(await linksFrom(url)));
    level = next.flat();
  }
  return [...found];
}
