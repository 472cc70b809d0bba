/** Whether the zone stores a response, and for how long. It follows Cloudflare's documentation, hazards included. */

import type { RuleInput } from "../../cloudflare/rules-language/vocabulary.js";
import type { CacheSettings } from "../../cloudflare/rulesets.js";
import { planFeatures } from "../../policies/decision/capabilities.js";
import type { Plan } from "../../policies/decision/choices.js";
import { type Directives, deltaSeconds, parseCacheControl } from "../../policies/decision/http/cache-control.js";
import { explicitTtl, forbidsStale, governingDirectives } from "../../policies/decision/http/freshness.js";
import { NO_STORE } from "../../policies/decision/seconds.js";
import { extensionOf } from "../../policies/decision/url.js";
import type { FetchOptions } from "../message.js";
import { LIKELY_ANSWERS } from "../open-questions.js";
import { formatDirectives, type Ruled } from "../phases.js";

export const DEFAULT_EXTENSIONS: string[] =
  "7z apk avi avif bin bmp bz2 class css csv dmg doc docx ejs eot eps exe flac gif gz ico iso jar jpeg jpg js mid midi mkv mp3 mp4 ogg otf pdf pict pls png ppt pptx ps rar svg svgz swf tar tif tiff ttf webm webp woff woff2 xls xlsx zip zst".split(
    " ",
  );

export const DEFAULT_TTLS: Record<number, number> = { 200: 7200, 301: 7200, 302: 1200, 303: 1200, 404: 180, 410: 180 };
const DEFAULT_BROWSER_TTL = 4 * 3600;

type Request = RuleInput & { cf?: FetchOptions };

export const cachedByDefault = (path: string): boolean =>
  DEFAULT_EXTENSIONS.includes(extensionOf(path)) || path === "/robots.txt";

/** Whether the zone looks in its cache at all. A Worker's options outrank the rules. */
export function isEligible({ method, url, headers, cf = {} }: Request, settings: CacheSettings): boolean {
  if ((method !== "GET" && method !== "HEAD") || headers.has("upgrade") || cf.cacheLevel === "bypass") return false;
  return cf.cacheEverything || cf.cacheTtl !== undefined || (settings.cache ?? cachedByDefault(url.path));
}

/** A TTL that ignores the origin's headers. */
export function overridingTtl(
  status: number,
  { edge_ttl: edge }: CacheSettings,
  cf: FetchOptions = {},
): number | undefined {
  const byWorker = Object.entries(cf.cacheTtlByStatus ?? {}).find(([range]) => {
    const [from = 0, to = from] = range.split("-").map(Number);
    return from <= status && status <= to;
  });
  const byRule = edge?.status_code_ttl?.find(
    ({ status_code: code, status_code_range: range }) =>
      code === status || (range && (range.from ?? 100) <= status && status <= (range.to ?? 999)),
  );
  const blanket = edge?.mode === "override_origin" && status in DEFAULT_TTLS ? edge.default : undefined;
  return byWorker?.[1] ?? cf.cacheTtl ?? byRule?.value ?? blanket;
}

export interface ZoneTtls {
  ttl: number;
  staleWhileRevalidate: number;
  staleIfError: number;
}

function staleWindows(directives: Directives, settings: CacheSettings): Omit<ZoneTtls, "ttl"> {
  const window = (name: string, otherwise = 0): number =>
    forbidsStale(directives) ? 0 : (deltaSeconds(directives.get(name)) ?? otherwise);
  return {
    staleWhileRevalidate: settings.serve_stale?.disable_stale_while_updating ? 0 : window("stale-while-revalidate"),
    // Without the directive the zone may serve stale for as long as it has the entry.
    staleIfError: window("stale-if-error", Infinity),
  };
}

/** Undefined when the response is not stored. One that is stored loses its Set-Cookie. */
export function zoneTtls(
  request: Request,
  settings: CacheSettings,
  status: number,
  ruled: Ruled,
  plan: Plan,
  answers = LIKELY_ANSWERS,
): ZoneTtls | undefined {
  const { headers } = ruled;
  const origin = governingDirectives(headers);
  const ignored = !origin.targeted && headers.has("surrogate-control");
  const edited = ignored && !answers.responseRuleOutranksSurrogateControl ? undefined : ruled.directives;
  const directives = edited ?? (ignored ? parseCacheControl(headers.get("surrogate-control")) : origin.directives);
  const windows = staleWindows(directives, settings);
  if (status === 206 || status === 304 || ruled.set.has("no-store") || ruled.set.has("private")) return undefined;

  const override = overridingTtl(status, settings, request.cf);
  const ruleSetsTtl = ruled.set.has("max-age") || ruled.set.has("s-maxage");
  const isWorkers = overridingTtl(status, {}, request.cf) !== undefined;
  const yields =
    ruleSetsTtl && (isWorkers ? answers.responseRuleOutranksWorker : answers.responseRuleOutranksStatusTtl);
  if (override !== undefined && override <= NO_STORE && !yields) return undefined;
  if (override !== undefined && !ruleSetsTtl) return { ttl: override, ...windows };

  const originCacheControl =
    !planFeatures(plan).optionalOriginCacheControl || !!settings.origin_cache_control || ruled.matched;
  if (directives.has("no-store") || directives.get("private") === "") return undefined;
  const cookieExempt = /set-cookie/i.test(directives.get("private") ?? "") || override !== undefined;
  if (headers.has("set-cookie") && !cookieExempt && (originCacheControl || settings.cache)) return undefined;
  const allowsAuthorized = ["public", "s-maxage", "must-revalidate"].some((name) => directives.has(name));
  if (request.headers.has("authorization") && originCacheControl && !allowsAuthorized) return undefined;

  const stated = explicitTtl(directives, origin.targeted ? undefined : headers, Date.now());
  const ttl = stated ?? (settings.edge_ttl?.mode === "bypass_by_default" ? undefined : DEFAULT_TTLS[status]);
  return ttl === undefined || (ttl === 0 && !originCacheControl) ? undefined : { ttl, ...windows };
}

/** What browsers are told of a stored response. Without a setting, the zone's four hours raise a lower max-age. */
export function applyBrowserTtl(headers: Headers, { browser_ttl: browser }: CacheSettings): void {
  if (browser?.mode === "respect_origin") return;
  const directives = parseCacheControl(headers.get("cache-control"));
  const raised = Math.max(deltaSeconds(directives.get("max-age")) ?? 0, DEFAULT_BROWSER_TTL);
  directives.set("max-age", String(browser?.default ?? raised));
  headers.set("cache-control", browser?.mode.startsWith("bypass") ? "no-store" : formatDirectives(directives));
}
