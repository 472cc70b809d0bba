/** What one response from a live site shows: whether it came from the cache, and whether it reached the site at all. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Route } from "../../policies/decision/policy.js";
import { isRedirect } from "../../policies/decision/storage/response.js";
import { redirectTarget } from "./links.js";
import type { ProbeResult } from "./prober.js";

/** A request got no response from the site itself. */
export class NoResponse extends Error {}

export const isFromCache = ({ record }: ProbeResult): boolean =>
  ["HIT", "STALE", "UPDATING", "REVALIDATED"].includes(record.cfCacheStatus ?? "");

/** A data centre has many servers, a store can lag and a short TTL can expire, so a miss is tried again. */
export async function untilHit(get: () => Promise<ProbeResult>, retries: number, waitMs: number): Promise<ProbeResult> {
  const response = await get();
  if (!retries || !["MISS", "EXPIRED"].includes(response.record.cfCacheStatus ?? "")) return response;
  await sleep(waitMs);
  return untilHit(get, retries - 1, waitMs);
}

export const CLOUDFLARE_COOKIE =
  /^(__cf(_bm|lb|ruid|seq|duid|waitingroom\w*)|_cfuvid|cf_(clearance|chl_\w+|ob_info|use_ob)|CF_(AppSession|Authorization|Binding|Session|Device))=/;

/** The cookie that decides a visitor's A/B bucket in experiments and flags. */
export const BUCKET_COOKIE = "cw_visitor";

export const assignsBuckets = (route: Route | undefined): boolean => !!(route?.experiments || route?.flags);

/**
 * Cloudflare adds its cookies after the cache, to hits too, so they say nothing about the origin's response. The Worker
 * does the same with the A/B bucket cookie, and with the `private` that keeps a bucket's page out of other caches.
 */
export function withoutEdgeHeaders(response: ProbeResult, route?: Route): ProbeResult {
  const headers = new Headers(response.headers);
  headers.delete("set-cookie");
  for (const cookie of response.headers.getSetCookie())
    if (!CLOUDFLARE_COOKIE.test(cookie) && !(assignsBuckets(route) && cookie.startsWith(`${BUCKET_COOKIE}=`)))
      headers.append("set-cookie", cookie);
  if (assignsBuckets(route) && response.record.cfCacheStatus !== "BYPASS")
    headers.set("cache-control", headers.get("cache-control")?.replace(/\bprivate\b/gi, "") ?? "");
  return { ...response, headers };
}

/** Why the site did not respond. Cloudflare reserves 520 to 530 for an origin that it cannot use. */
export function outage({ record, status }: ProbeResult): string | undefined {
  const isDown = status >= 520 && status <= 530;
  return record.error ?? (isDown ? `Cloudflare returns ${status}: it gets no response from the origin` : undefined);
}

const redirectOf = ({ record, status, headers }: ProbeResult): string =>
  (isRedirect(status) && redirectTarget(headers, record.url)?.split("?")[0]) || "";

/** Why Cloudflare stopped the request before it reached the cache. */
export function blockedAtEdge(response: ProbeResult): string | undefined {
  if (response.headers.has("cf-mitigated"))
    return "Cloudflare responds with a challenge: let these requests skip it, by their IP address or a secret --user-agent";
  return /\.cloudflareaccess\.com\/|\/cdn-cgi\/access\//.test(redirectOf(response))
    ? "Cloudflare Access asks for a login: let this machine's IP address bypass it"
    : undefined;
}

export const LOGIN_URL = /\b(log[-_]?[io]n|sign[-_]?in|o?auth2?|authorize|sso|saml)\b/i;

/** How the site itself asks for a login, which is correct for some of its pages. */
export function loginRequired(response: ProbeResult): string | undefined {
  if (response.status === 401) return "it returns 401, and asks for a login";
  const target = redirectOf(response);
  // Only what the redirect adds counts, so that /login may become /login/ and a host may be auth.example.com.
  const { origin, pathname } = new URL(response.record.url);
  const added = target.startsWith(`${origin}/`) ? target.slice(origin.length) : target;
  return LOGIN_URL.test(added) && !LOGIN_URL.test(pathname) ? `it redirects to a login, ${target}` : undefined;
}
