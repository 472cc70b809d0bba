import { InputError } from "../../policies/schema/problems.js";
import { readUrlList } from "../url-list-file.js";
import { type CrawlOptions, crawl } from "./crawler.js";
import { resolved } from "./links.js";
import { sitemapUrls } from "./sitemap.js";

export interface UrlSources extends CrawlOptions {
  urlsFile?: string;
  host?: string;
  sitemap?: string;
  include?: string[];
  onNotice?(line: string): void;
}

async function fromFile(file: string, base: string | undefined): Promise<string[]> {
  return (await readUrlList(file)).map(({ text, line }) => {
    const url = /^https?:\/\//i.test(text) || (base && text.startsWith("/")) ? resolved(text, base ?? text) : undefined;
    if (!url)
      throw new InputError(
        `${file}:${line}  ${JSON.stringify(text)} is not a URL. Put one full URL on each line${base ? "" : ", or give --host for paths"}.`,
      );
    return url;
  });
}

/** Beside a file or a sitemap, `host` is crawled too. */
export async function gatherUrls(given: string[], options: UrlSources): Promise<string[]> {
  const { urlsFile, host, sitemap, include, exclude, maxUrls } = options;
  const listed = urlsFile === undefined ? [] : await fromFile(urlsFile, host);
  const mapped = sitemap === undefined ? [] : await sitemapUrls(sitemap, host, options);
  const crawled = host === undefined ? [] : await crawl(host, options);
  if (Math.max(mapped.length, crawled.length) >= maxUrls)
    options.onNotice?.(`Stopped looking at ${maxUrls} URLs. Raise --max-urls for more.`);
  const isWanted = (url: string): boolean =>
    (include?.some((text) => url.includes(text)) ?? true) && !exclude?.some((text) => url.includes(text));
  return [...new Set([...given, ...listed, ...mapped.slice(0, maxUrls), ...crawled])].filter(isWanted);
}

export const fullUrls = (written: string[]): string[] =>
  written.map((text) => {
    const url = resolved(text, text);
    if (!url) throw new InputError(`${text} is not a full URL.`);
    return url;
  });
