import { InputError } from "../../policies/schema/problems.js";
import { containsAny, isFullUrl, resolved } from "../probe/links.js";
import { type SitemapOptions, sitemapUrls } from "../probe/sitemap.js";
import { readUrlList } from "../url-list-file.js";
import { type CrawlOptions, crawl } from "./crawler.js";

export interface UrlSources extends CrawlOptions, SitemapOptions {
  urlsFile?: string;
  sitemap?: string;
  include?: string[];
  onNotice?(line: string): void;
}

/** `place` says where it was written, if in a file. */
export function fullUrl(text: string, host: string | undefined, place = ""): string {
  const url = isFullUrl(text) || (host && text.startsWith("/")) ? resolved(text, host ?? text) : undefined;
  if (url) return url;
  const fix = host ? "a path that starts with /" : "give --host for paths";
  throw new InputError(`${place}${JSON.stringify(text)} is not a URL. Write a full URL, or ${fix}.`);
}

export const isWanted = (url: string, { include, exclude }: UrlSources): boolean =>
  (!include || containsAny(url, include)) && !containsAny(url, exclude);

/** `host` is crawled too, unless it is only the base for paths and no depth is given. */
export async function gatherUrls(given: string[], options: UrlSources): Promise<string[]> {
  const { urlsFile, host, sitemap, maxUrls } = options;
  const lines = urlsFile === undefined ? [] : await readUrlList(urlsFile);
  const written = [
    ...given.map((text) => ({ text, place: "" })),
    ...lines.map(({ text, line }) => ({ text, place: `${urlsFile}:${line}  ` })),
  ];
  const listed = written.map(({ text, place }) => fullUrl(text, host, place));
  const mapped = sitemap === undefined ? { urls: [], usesHost: false } : await sitemapUrls(sitemap, options);
  // An empty list of paths must not turn into the whole site.
  const isEmptyList = urlsFile !== undefined && !lines.length;
  const hasPaths = isEmptyList || mapped.usesHost || written.some(({ text }) => !isFullUrl(text));
  const crawled = host === undefined || (hasPaths && !options.crawlDepth) ? [] : await crawl(host, options);
  if (Math.max(mapped.urls.length, crawled.length) >= maxUrls)
    options.onNotice?.(`Stopped looking at ${maxUrls} URLs. Raise --max-urls for more.`);
  return [...new Set([...listed, ...mapped.urls, ...crawled])].filter((url) => isWanted(url, options));
}
