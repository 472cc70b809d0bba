/**
 * Ways to request a page as a logged-in user that cannot cache the response for other visitors. The zone may differ from
 * the policy, so each way is first tried anonymously, on the same URL, before the session is sent.
 */
import type { Policy } from "../../policies/decision/policy.js";
import { withCacheBuster } from "../probe/links.js";
import type { ProbeResult } from "../probe/prober.js";
import { isFromCache } from "../probe/responses.js";
import { decideFor, haveSameKey } from "../probe/site-policy.js";
import { type Cookie, cookieHeader, dummyCookie } from "../session/cookie.js";

export type GetUrl = (url: string, cookies?: Cookie[], headers?: Record<string, string>) => Promise<ProbeResult>;

/** Requests one page with these cookies, or anonymously with none. */
export type SafeRequest = (cookies: Cookie[]) => Promise<ProbeResult>;

/** Whether a cache buster gives the page a separate cache entry: two such URLs miss while the page itself hits. */
export async function canBustCache(policy: Policy, url: string, get: GetUrl): Promise<boolean> {
  if (haveSameKey(policy, withCacheBuster(url), url)) return false;
  const shared = await get(url);
  if (!isFromCache(shared)) return false;
  for (let tries = 0; tries < 2; tries++) {
    const { record, status } = await get(withCacheBuster(url));
    if (record.cfCacheStatus !== "MISS" || status !== shared.status) return false;
  }
  return isFromCache(await get(url));
}

/**
 * A request that bypasses the cache, and so shows the origin's own response. The session alone may cause the bypass.
 * If it does not, a dummy credential that the policy knows is sent with it.
 */
export async function findBypass(
  policy: Policy,
  url: string,
  session: Cookie[],
  get: GetUrl,
): Promise<SafeRequest | undefined> {
  const credentials: { cookies: Cookie[]; headers?: Record<string, string> }[] = [
    { cookies: [] },
    ...policy.signedIn.headers.map((name) => ({ cookies: [], headers: { [name]: "cachewright" } })),
    ...policy.signedIn.cookies.map((name) => ({ cookies: [dummyCookie(name)] })),
  ];
  for (const { cookies: extra, headers } of credentials) {
    // A route may match on a cookie's value, which the dummy cookies below cannot show.
    const isCached = (sent: Cookie[]): boolean =>
      decideFor(policy, url, { ...headers, ...cookieHeader(sent) }).cacheable;
    if ([extra, [...session, ...extra], ...session.map((cookie) => [cookie, ...extra])].some(isCached)) continue;
    // A real cookie of the same name bypasses the cache as well as the dummy does.
    const request: SafeRequest = (cookies) =>
      get(url, [...cookies, ...extra.filter(({ name }) => !cookies.some((own) => own.name === name))], headers);
    // The zone's own rules may test the names of the session's cookies.
    const tried = [await request([]), await request(session.map(({ name }) => dummyCookie(name)))];
    if (!tried.every(({ record }) => record.cfCacheStatus === "DYNAMIC")) continue;
    // The origin may reject a credential that it does not know.
    if ((!extra.length && !headers) || (await get(url)).status === tried[0]?.status) return request;
  }
  return undefined;
}
