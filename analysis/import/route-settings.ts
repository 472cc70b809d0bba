/** A rule's settings as a route's options. */
import type { CacheSettings } from "../../cloudflare/rulesets.js";
import { DEFAULT_EXTENSIONS, overridingTtl } from "../../local/zone-cache/ttl.js";
import type { CacheKind } from "../../policies/decision/choices.js";
import { DAY, NO_STORE, YEAR } from "../../policies/decision/seconds.js";
import { formatStatuses, runsOfStatuses } from "../../policies/decision/statuses.js";
import { ASSET_EXTENSIONS, isRedirect } from "../../policies/decision/storage/response.js";
import { extensionOf } from "../../policies/decision/url.js";
import { formatTtl } from "../../policies/decision/words/format.js";
import { fillRoute } from "../../policies/loading/defaults.js";
import type { RouteDefinition } from "../../policies/schema/route.js";
import { LOOKS_VERSIONED } from "../check/warnings/paths.js";
import type { Formula } from "../solver/formula.js";

const FILES = new Set([...ASSET_EXTENSIONS, ...DEFAULT_EXTENSIONS, "webmanifest"]);
const ASSET_FOLDER = /\/_?(astro|images?|img|fonts?|icons?|css|js|favicon|wp-includes|wp-content)\b/i;

/** Whether each of the set's requests has a path whose pattern passes the test. */
function isWithin(formula: Formula, test: (pattern: string) => boolean): boolean {
  if (formula.kind === "not") return false;
  if (formula.kind !== "atom")
    return formula.of[formula.kind === "or" ? "every" : "some"]((part) => isWithin(part, test));
  return formula.part === "path" && (formula.regex?.outline ?? [formula.pieces.join("*")]).every(test);
}

const isFile = (pattern: string): boolean =>
  pattern === "/robots.txt" || FILES.has(extensionOf(`/a${pattern.slice(pattern.lastIndexOf("."))}`));

export const isAssets = (when: Formula): boolean =>
  isWithin(
    when,
    (path) =>
      !/\/api\/|\/v\d|\.json$/.test(path) && (isFile(path) || LOOKS_VERSIONED.test(path) || ASSET_FOLDER.test(path)),
  );

export function keyOf({ cache_key: key = {} }: CacheSettings): RouteDefinition["key"] {
  const { query_string: query = {}, header = {}, cookie = {}, user = {} } = key.custom_key ?? {};
  const [include, exclude] = [query.include?.list, query.exclude?.list];
  // A request with Authorization is never cached.
  const headers = [
    ...(header.include ?? []),
    ...(header.check_presence ?? []),
    ...Object.keys(header.contains ?? {}),
  ].filter((name) => name.toLowerCase() !== "authorization");
  const cookies = [...(cookie.include ?? []), ...(cookie.check_presence ?? [])];
  const parts: NonNullable<RouteDefinition["key"]> = {
    query: query.exclude?.all ? "none" : include ? { include } : exclude && { exclude },
    sortQuery: key.ignore_query_strings_order === false && !query.exclude?.all ? false : undefined,
    headers: headers.length ? headers : undefined,
    cookies: cookies.length ? cookies : undefined,
    device: key.cache_by_device_type || user.device_type || undefined,
    language: user.lang || undefined,
    country: user.geo || undefined,
    origin: header.exclude_origin ? false : undefined,
  };
  return Object.values(parts).some((part) => part !== undefined) ? parts : undefined;
}

/** The TTL that a rule lists for a status. */
export const listedTtl = (status: number, { edge_ttl: edge }: CacheSettings): number | undefined =>
  overridingTtl(status, { edge_ttl: { mode: "respect_origin", status_code_ttl: edge?.status_code_ttl } });

/** Seconds, `NO_STORE`, or null where the origin decides. */
export function browserTtlOf({ browser_ttl: browser }: CacheSettings): number | null {
  if (browser?.mode === "override_origin") return browser.default ?? 0;
  return browser?.mode.startsWith("bypass") ? NO_STORE : null;
}

function kindOf(when: Formula, ttl: number | undefined, browserTtl: number | null, mayShare: boolean): CacheKind {
  if (ttl === undefined || ttl < 0) return "respect-origin";
  // Nobody lets browsers keep a page for a week.
  const isStatic =
    isAssets(when) || ((browserTtl ?? 0) >= 7 * DAY && isWithin(when, (path) => !path.includes("/api/")));
  if (!mayShare || !isStatic) return ttl <= 30 ? "micro" : "public-html";
  const isForever =
    Math.min(ttl, browserTtl ?? 0) >= YEAR &&
    isWithin(when, (path) => !path.startsWith("*.") && LOOKS_VERSIONED.test(path));
  return isForever ? "static-forever" : "static";
}

export function routeOptions(when: Formula, settings: CacheSettings, mayShare: boolean): RouteDefinition {
  const [ttl, browserTtl, key] = [overridingTtl(200, settings), browserTtlOf(settings), keyOf(settings)];
  const cache = kindOf(when, ttl, browserTtl, mayShare);
  const usual = fillRoute({ cache });
  const listed = (status: number): number | undefined => {
    const own = listedTtl(status, settings);
    const isImplied =
      status === 304 ||
      (status < 300 ? own === ttl && own !== NO_STORE : own === NO_STORE && cache !== "respect-origin");
    // A stored redirect under a cache key that merges URLs could loop, and would move the route to the Worker.
    return isImplied || (isRedirect(status) && key?.query && own !== NO_STORE) ? undefined : own;
  };
  const statusTtl = runsOfStatuses(listed).map((run) => [formatStatuses(run), formatTtl(run.ttl)]);
  return {
    cache,
    edgeTtl: cache === "respect-origin" || ttl === usual.edgeTtl ? undefined : formatTtl(ttl ?? 0),
    browserTtl:
      browserTtl === usual.browserTtl ? undefined : browserTtl === null ? "respect-origin" : formatTtl(browserTtl),
    statusTtl: statusTtl.length ? Object.fromEntries(statusTtl) : undefined,
    key,
    // As on a static route, which this is not because logged-in users bypassed it.
    otherCookies: cache === "public-html" && isAssets(when) ? "trust-media" : undefined,
  };
}
