import { dirname, resolve } from "node:path";
import { gunzipSync } from "node:zlib";
import { Parser } from "htmlparser2";
import { decodeText, readBytes } from "../../policies/loading/text-file.js";
import { InputError } from "../../policies/schema/problems.js";
import { isFullUrl, redirectTarget, resolved } from "./links.js";
import { MAX_REDIRECTS, type ProbeOptions, probe } from "./prober.js";

/** The sitemap protocol's own limit. */
const MAX_BYTES = 50 * 2 ** 20;
const MAX_SITEMAPS = 1000;
const MAX_NESTING = 100;

async function download(url: string, options: ProbeOptions, redirects = 0): Promise<Uint8Array> {
  const { record, status, headers, body } = await probe({ url, keep: MAX_BYTES }, options);
  const target = redirectTarget(headers, url);
  if (target && redirects < MAX_REDIRECTS && new URL(target).origin === new URL(url).origin)
    return download(target, options, redirects + 1);
  if (status === 200 && !record.error) return body;
  const cause = record.error ?? `it returns ${status}${target ? `, pointing to ${target}` : ""}`;
  throw new InputError(`Cannot read the sitemap ${url}: ${cause}.`);
}

function textOf(bytes: Uint8Array, source: string): string {
  let plain: Uint8Array | undefined;
  try {
    plain = bytes[0] === 0x1f && bytes[1] === 0x8b ? gunzipSync(bytes, { maxOutputLength: MAX_BYTES }) : bytes;
  } catch (error) {
    if (!(error instanceof RangeError)) throw new InputError(`The sitemap ${source} is a broken gzip file.`);
  }
  if (!plain || plain.length > MAX_BYTES)
    throw new InputError(`The sitemap ${source} is over 50 MB. Split it with a sitemap index.`);
  const declared = /^<\?xml[^>]*encoding=["'](iso-8859-(?:[1-9]|1[0345])|windows-125[0-8])["']/i.exec(
    Buffer.from(plain.subarray(0, 100)).toString("latin1"),
  )?.[1];
  return declared ? new TextDecoder(declared).decode(plain) : decodeText(plain, source);
}

type SitemapLocations = Record<"pages" | "sitemaps", string[]>;

export function locationsIn(text: string, source: string): SitemapLocations {
  const found: SitemapLocations = { pages: [], sitemaps: [] };
  const open: string[] = [];
  let root = "";
  let content = "";
  const parser = new Parser(
    {
      onopentag(name) {
        open.push(name.replace(/^.*:/, ""));
        if (open.length > MAX_NESTING)
          throw new InputError(`${source} is not a sitemap: it is nested more than ${MAX_NESTING} deep.`);
        root ||= open[0] as string;
        content = "";
      },
      ontext(part) {
        content += part;
      },
      onclosetag() {
        // An image's or a video's loc lies deeper.
        if (open.pop() === "loc" && open.length === 2 && content.trim())
          found[open[1] === "sitemap" ? "sitemaps" : "pages"].push(content.trim());
      },
    },
    { xmlMode: true },
  );
  parser.write(text);
  // The parser closes what is open, which would turn half a location into a URL.
  const isCutOff = open.length > 0;
  parser.end();
  if (root !== "urlset" && root !== "sitemapindex")
    throw new InputError(
      `${source} is not a sitemap: it has no <urlset> or <sitemapindex>. For a plain list use --urls-file.`,
    );
  if (isCutOff) throw new InputError(`The sitemap ${source} is cut off: it has no </${root}>. Get or write it again.`);
  return found;
}

export interface SitemapOptions extends ProbeOptions {
  maxUrls: number;
  /** The site of a file's relative locations. */
  host?: string;
  onSkipped?(reason: string): void;
}

/** `usesHost` says whether some page is a path on `host`. */
async function readSitemap(source: string, options: SitemapOptions): Promise<SitemapLocations & { usesHost: boolean }> {
  const isRemote = isFullUrl(source);
  const bytes = isRemote ? await download(source, options) : readBytes(source, source, MAX_BYTES);
  const { pages, sitemaps } = locationsIn(textOf(bytes, source), source);
  const absolute = (location: string): string => {
    const url = resolved(location, isRemote ? source : (options.host ?? location));
    if (url) return url;
    const fix = isRemote || options.host ? "Correct it" : "Give the site with --host";
    throw new InputError(`${source} lists ${JSON.stringify(location)}, which is not a full URL. ${fix}.`);
  };
  return {
    pages: pages.map(absolute),
    sitemaps: sitemaps.flatMap((location) => {
      const next =
        isRemote || isFullUrl(location)
          ? resolved(location, isRemote ? source : location)
          : resolve(dirname(source), location);
      if (!next) options.onSkipped?.(`${source} lists ${JSON.stringify(location)}, which is not a URL.`);
      return next ?? [];
    }),
    usesHost: !isRemote && !pages.every(isFullUrl),
  };
}

/** The pages of a sitemap or an index of them, from a URL or a file. An index's broken sitemaps are skipped. */
export async function sitemapUrls(
  first: string,
  options: SitemapOptions,
): Promise<{ urls: string[]; usesHost: boolean }> {
  const sources = new Set([first]);
  const urls = new Set<string>();
  let [usesHost, skipped] = [false, 0];
  for (const source of sources) {
    if (urls.size >= options.maxUrls) break;
    if (sources.size > MAX_SITEMAPS)
      throw new InputError(`${first} leads to more than ${MAX_SITEMAPS} sitemaps. Give a narrower one.`);
    try {
      const sitemap = await readSitemap(source, options);
      for (const page of sitemap.pages) urls.add(page);
      for (const next of sitemap.sitemaps) sources.add(next);
      usesHost ||= sitemap.usesHost;
    } catch (error) {
      if (source === first || !(error instanceof InputError)) throw error;
      skipped++;
      options.onSkipped?.(error.message);
    }
  }
  if (skipped && !urls.size) throw new InputError(`None of the sitemaps that ${first} lists gave a URL. Fix them.`);
  return { urls: [...urls].slice(0, options.maxUrls), usesHost };
}
