/** What one answer from a live site says of how it was cached. */

import { originFreshness } from "../../policies/decision/http/freshness.js";
import type { Route } from "../../policies/decision/policy.js";
import { NO_STORE } from "../../policies/decision/seconds.js";
import { edgeTtlFor, isFallbackPage, isPrivate, isRedirect } from "../../policies/decision/storage/response.js";
import { redirectTarget } from "./links.js";
import type { Probed } from "./prober.js";

const FROM_CACHE = ["HIT", "STALE", "UPDATING", "REVALIDATED"];

export const isFromCache = ({ record }: Probed): boolean => FROM_CACHE.includes(record.cfCacheStatus ?? "");

const CLOUDFLARE_COOKIE =
  /^(__cf(_bm|lb|ruid|seq|duid|waitingroom\w*)|_cfuvid|cf_(clearance|chl_\w+|ob_info|use_ob)|CF_(AppSession|Authorization|Binding|Session|Device))=/;

export const isCloudflareCookie = (pair: string): boolean => CLOUDFLARE_COOKIE.test(pair);

/** The cookie that holds a visitor's lot in experiments and flags. */
export const LOT_COOKIE = "cw_visitor";

export const drawsLots = (route: Route | undefined): boolean => !!(route?.experiments || route?.flags);

/**
 * Cloudflare adds its cookies after the cache, to hits too, so they say nothing of the origin's answer. So does the
 * Worker with an experiment's cookie, and with the `private` that keeps one lot's page from proxies further down.
 */
export function withoutEdgeMarks(answer: Probed, route?: Route): Probed {
  const headers = new Headers(answer.headers);
  headers.delete("set-cookie");
  for (const cookie of answer.headers.getSetCookie())
    if (!isCloudflareCookie(cookie) && !(drawsLots(route) && cookie.startsWith(`${LOT_COOKIE}=`)))
      headers.append("set-cookie", cookie);
  if (drawsLots(route) && answer.record.cfCacheStatus !== "BYPASS")
    headers.set("cache-control", headers.get("cache-control")?.replace(/\bprivate\b/gi, "") ?? "");
  return { ...answer, headers };
}

/** Why there is no answer of the site's at all. Cloudflare keeps 520 to 530 for an origin that it cannot use. */
export function outage({ record: { error, statusCode } }: Probed): string | undefined {
  const isDown = statusCode !== null && statusCode >= 520 && statusCode <= 530;
  return error ?? (isDown ? `Cloudflare answers ${statusCode}: it gets no answer from the origin` : undefined);
}

const redirectOf = ({ record, headers }: Probed): string =>
  (isRedirect(record.statusCode ?? 0) && redirectTarget(headers, record.url)?.split("?")[0]) || "";

/** What Cloudflare puts in front of the cache, so that the request never gets there. */
export function wall(answer: Probed): string | undefined {
  if (answer.headers.has("cf-mitigated"))
    return "Cloudflare answers with a challenge: let these requests skip it, by their address or a secret --user-agent";
  return /\.cloudflareaccess\.com\/|\/cdn-cgi\/access\//.test(redirectOf(answer))
    ? "Cloudflare Access asks for a login: let this machine's address bypass it"
    : undefined;
}

export const SIGN_IN = /\b(log[-_]?[io]n|sign[-_]?in|o?auth2?|authorize|sso|saml)\b/i;

/** The site's own login, which is right for some of its pages. */
export function login(answer: Probed): string | undefined {
  const { statusCode, url } = answer.record;
  if (statusCode === 401) return "it answers 401, and asks for a login";
  const target = redirectOf(answer);
  // Only what the redirect adds counts, so that /login may become /login/ and a host may be auth.example.com.
  const { origin } = new URL(url);
  const added = target.startsWith(`${origin}/`) ? target.slice(origin.length) : target;
  return SIGN_IN.test(added) && !SIGN_IN.test(new URL(url).pathname) ? `it redirects to a login, ${target}` : undefined;
}

/** Why the route is right not to keep this response, if it is. */
export function excuse(route: Route, { record, headers }: Probed): string | undefined {
  const status = record.statusCode ?? 0;
  const ttl = edgeTtlFor(route, status);
  if (isPrivate(route, headers))
    return headers.has("set-cookie") ? "the origin sets a cookie" : "the origin marks it private or no-store";
  if (isFallbackPage(new URL(record.url).pathname, status, headers))
    return "the origin answers with an HTML page in place of the file";
  if (headers.get("vary")?.includes("*")) return "the origin says Vary: *";
  if (ttl === NO_STORE) return `the route does not store status ${status}`;
  if (ttl === 0 || (ttl === null && !originFreshness(headers, Date.now()).ttl))
    return "it has no lifetime, from the route or the origin";
  return isRedirect(status) && record.cfCacheStatus === "BYPASS"
    ? "a redirect is not stored under a key that merges URLs"
    : undefined;
}

/** Why the cache was never asked, which nothing in the response can excuse. */
export function notEligible({ record: { cfCacheStatus } }: Probed): string | undefined {
  return cfCacheStatus === "DYNAMIC"
    ? "no rule or Worker route makes it eligible: the policy is not deployed, a later rule bypasses it, or Development Mode is on"
    : undefined;
}

export function whyNot({ record: { cfCacheStatus } }: Probed): string {
  if (cfCacheStatus === null) return "there is no cf-cache-status, so the host is not proxied by Cloudflare";
  return cfCacheStatus === "BYPASS"
    ? "it is eligible, but something in the response or another rule keeps it from being stored"
    : "it is fetched again each time";
}
