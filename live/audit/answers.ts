/** What one answer from a live site says of how it was cached. */

import type { Route } from "../../policies/decision/policy.js";
import { browserCacheControl, isSelected, isStaticError } from "../../policies/decision/storage/downstream.js";
import { isFallbackPage, isRedirect } from "../../policies/decision/storage/response.js";
import type { SharingSettings } from "../../policies/decision/storage/sharing.js";
import { type CacheableRequest, decideStorage, type Storage } from "../../policies/decision/storage/storage.js";
import { reasonNotStored } from "../../policies/decision/words/reason.js";
import { contentLength } from "../../worker/http/range.js";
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

/** A Cache-Control that the origin may have sent, where the route has put its own in its place. */
function originCacheControl(route: Route, { record, headers }: Probed): string | undefined {
  const [status, said] = [record.statusCode ?? 0, headers.get("cache-control") ?? ""];
  const isRefused = record.cfCacheStatus === "BYPASS";
  if (isStaticError(route, status) || isFallbackPage(new URL(record.url).pathname, status, headers)) return "public";
  // The route labels only what the origin left shareable. That hides its TTL, and a refusal may show that it gave none.
  if ([false, true].some((personal) => browserCacheControl(route, status, personal) === said))
    return isRefused ? "public" : "public, max-age=1";
  return isSelected(route) && !isRefused ? "public, max-age=1" : undefined;
}

/** What the policy makes of the origin's response, as far as the one that came through the cache shows it. */
export function storageSeen(policy: SharingSettings, request: CacheableRequest, answer: Probed): Storage {
  const headers = new Headers(answer.headers);
  const cacheControl = originCacheControl(request.route, answer);
  if (cacheControl) headers.set("cache-control", cacheControl);
  return decideStorage(policy, request, {
    status: answer.record.statusCode ?? 0,
    headers,
    size: contentLength(headers),
  });
}

/** Why the route is right not to serve this response from the cache, if it is. */
export function excuse(storage: Storage): string | undefined {
  if (!storage.stored) return reasonNotStored(storage);
  return storage.ttl ? undefined : "its TTL is 0, so the origin is asked each time";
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
