import { dirname, resolve } from "node:path";
import { gunzipSync } from "node:zlib";
import { Parser } from "htmlparser2";
import { decodeText, readBytes } from "../../policies/loading/text-file.js";
import { InputError } from "../../policies/schema/problems.js";
import { redirectTarget, resolved } from "./links.js";
import { type ProbeOptions, probe } from "./prober.js";

/** The sitemap protocol's own limit. */
const MAX_BYTES = 50 * 2 ** 20;
const MAX_SITEMAPS = 1000;
const MAX_NESTING = 100;

const isUrl = (source: string): boolean => /^https?:\/\//i.test(source);

async function download(url: string, options: ProbeOptions, redirects = 0): Promise<Uint8Array> {
  const { record, headers, body } = await probe({ url, method: "GET", keep: MAX_BYTES }, options);
  const target = redirectTarget(headers, url);
  if (target && redirects < 5 && new URL(target).origin === new URL(url).origin)
    return download(target, options, redirects + 1);
  if (record.statusCode === 200 && !record.error) return body;
  throw new InputError(
    `Cannot read the sitemap ${url}: ${record.error ?? `it answers ${record.statusCode}${target ? `, pointing to ${target}` : ""}`}.`,
  );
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
  const declared = /^<\?xml[^>]*encoding=["'](iso-8859-\d+|windows-125\d)["']/i.exec(
    Buffer.from(plain.subarray(0, 100)).toString("latin1"),
  )?.[1];
  return declared ? new TextDecoder(declared).decode(plain) : decodeText(plain, source);
}

function locationsIn(text: string, source: string): { pages: string[]; sitemaps: string[] } {
  const found = { pages: [] as string[], sitemaps: [] as string[] };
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

/** The pages of a sitemap or an index of them, from a URL or a file. `base` serves a file's relative locations. */
export async function sitemapUrls(
  first: string,
  base: string | undefined,
  options: ProbeOptions & { maxUrls: number },
): Promise<string[]> {
  const sources = new Set([first]);
  const urls = new Set<string>();
  for (const source of sources) {
    if (urls.size >= options.maxUrls) break;
    if (sources.size > MAX_SITEMAPS)
      throw new InputError(`${first} leads to more than ${MAX_SITEMAPS} sitemaps. Give a narrower one.`);
    const { pages, sitemaps } = locationsIn(
      textOf(isUrl(source) ? await download(source, options) : readBytes(source, source, MAX_BYTES), source),
      source,
    );
    const absolute = (location: string): string => {
      const url = resolved(location, isUrl(source) ? source : (base ?? location));
      if (!url)
        throw new InputError(
          `${source} lists ${JSON.stringify(location)}, which is not a full URL. Give the site with --host.`,
        );
      return url;
    };
    for (const page of pages) urls.add(absolute(page));
    for (const sitemap of sitemaps)
      sources.add(isUrl(source) || isUrl(sitemap) ? absolute(sitemap) : resolve(dirname(source), sitemap));
  }
  return [...urls];
}
