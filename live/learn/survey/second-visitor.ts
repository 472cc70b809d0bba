/** An anonymous visitor who differs from the first in every dimension. If the page changes, each is tried alone. */
import { mediaTypeOf } from "../../../policies/decision/storage/response.js";
import { language as readLanguage } from "../../../policies/schema/values.js";
import type { ProbeResult } from "../../probe/prober.js";
import { CLOUDFLARE_COOKIE } from "../../probe/responses.js";
import { type Cookie, cookieHeader, cookiesAt, hasExpired, readSetCookie } from "../../session/cookie.js";
import { distinct } from "../grouping.js";
import { accepts } from "../valid-values.js";
import type { CookieFindings } from "./cookie-findings.js";
import { type Dimension, markupOf, type Page } from "./page.js";
import type { PageProbe } from "./page-probe.js";

const ANALYTICS: Cookie = { name: "_ga", value: "GA1.1.1234567890.1700000000", path: "/" };
const COMMON_LANGUAGES = "de fr es it pt nl pl sv tr ru ar ja ko zh en".split(" ");
/** Cloudflare's limit for a list of languages. */
const MAX_LANGUAGES = 20;
const MAX_JAR = 30;
const DESKTOP = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0";
const PHONE =
  "Mozilla/5.0 (iPhone; CPU iPhone OS 17_0 like Mac OS X) AppleWebKit/605.1.15 Version/17.0 Mobile/15E148 Safari/604.1";

const languagesAmong = (tags: (string | null | undefined)[]): string[] =>
  tags.flatMap((tag) => (tag && accepts(readLanguage, tag) ? readLanguage(tag).replace(/-.*/, "") : []));

const ownLanguage = ({ headers, markup }: Page): string | undefined =>
  languagesAmong([headers.get("content-language"), markup?.language])[0];

const weighted = (values: string[]): string =>
  values.map((value, index) => (index ? `${value};q=${(1 - index / 100).toFixed(2)}` : value)).join(",");

export class SecondVisitor {
  /** The site's languages, default first. Empty until a page has shown them. */
  languages: string[] = [];
  readonly jar = new Map<string, Cookie>();

  constructor(
    private readonly findings: CookieFindings,
    private readonly userAgent: string,
  ) {}

  /** Keeps what the site gave the first visitor. */
  keepCookies({ headers }: ProbeResult): void {
    const lines = headers.getSetCookie().filter((line) => !CLOUDFLARE_COOKIE.test(line));
    for (const cookie of lines.flatMap((line) => readSetCookie(line) ?? []))
      if (!hasExpired(cookie) && this.jar.size < MAX_JAR) this.jar.set(cookie.name, cookie);
  }

  private candidates(page: Page): string[] {
    const all = distinct([
      ...this.languages.slice(1),
      ...languagesAmong(page.markup?.alternates ?? []),
      ...COMMON_LANGUAGES,
    ]);
    return all.filter((tag) => tag !== ownLanguage(page)).slice(0, MAX_LANGUAGES - 1);
  }

  /** One at a time, since many sites read only a visitor's first language. */
  async findLanguages(probe: PageProbe): Promise<void> {
    const { page } = probe;
    const found: string[] = [];
    for (const tag of this.candidates(page)) {
      if (await probe.changedBy({ "accept-language": tag })) found.push(tag);
      // The site's list is known, so it is enough to see whether this section has it too.
      if (found.length && this.languages.length) break;
    }
    if (!found.length) return;
    page.varies.add("language");
    const usual = ownLanguage(page) ?? (found.includes("en") ? "und" : "en");
    const known = this.languages.length ? this.languages : [usual];
    this.languages = distinct([...known, ...found]).slice(0, MAX_LANGUAGES);
  }

  private variations(page: Page): Record<Dimension, Record<string, string>> {
    const types = page.isFile ? ["image/avif", "image/webp"] : ["application/json", "text/markdown", "image/webp"];
    return {
      language: { "accept-language": weighted(this.candidates(page)) },
      type: { accept: `${weighted(types)},*/*;q=0.1` },
      device: { "user-agent": `${PHONE} ${this.userAgent}` },
    };
  }

  async examine(probe: PageProbe): Promise<void> {
    const { page } = probe;
    const variations = this.variations(page);
    const jar = this.findings.others(cookiesAt([...this.jar.values()], page.target));
    const noteTokens = (response: ProbeResult): void => {
      const tokens = markupOf(response)?.tokens;
      if (page.markup?.tokens && tokens && tokens !== page.markup.tokens) page.notCached = "token";
    };
    const allAtOnce = {
      ...variations.language,
      ...variations.type,
      ...variations.device,
      ...cookieHeader([ANALYTICS, ...jar]),
    };
    if (!(await probe.changedBy(allAtOnce, undefined, noteTokens))) return;

    const anyone = { "user-agent": `${DESKTOP} ${this.userAgent}`, ...cookieHeader([ANALYTICS]) };
    if (await probe.changedBy(anyone, undefined, noteTokens)) page.notCached ??= "visitor";
    if (page.notCached) return;
    await this.findings.search(probe, jar, "site");
    for (const dimension of ["language", "type", "device"] as const) {
      const response = await probe.changedBy(variations[dimension]);
      if (!response) continue;
      page.varies.add(dimension);
      if (dimension === "type") page.otherType = mediaTypeOf(response.headers);
    }
  }
}
