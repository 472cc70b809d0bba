/** What the policy says about a live site's URLs and responses. */
import { asRequest } from "../../analysis/example-request.js";
import { type Decision, decide } from "../../policies/decision/decide.js";
import { firstHost, isAmongHosts } from "../../policies/decision/hosts.js";
import { formatKey } from "../../policies/decision/key.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { browserCacheControl, isSelected, isStaticError } from "../../policies/decision/storage/downstream.js";
import { isFallbackPage } from "../../policies/decision/storage/response.js";
import { type CacheableRequest, decideStorage, type Storage } from "../../policies/decision/storage/storage.js";
import { reasonNotStored } from "../../policies/decision/words/reason.js";
import { contentLength } from "../../worker/http/range.js";
import type { ProbeResult } from "./prober.js";

/** A host that is not in the policy counts as its first host, as in `dev`, so that a local zone can be probed. */
export function decideFor(policy: Policy, url: string, headers: Record<string, string> = {}): Decision {
  const { hostname, pathname, search } = new URL(url);
  const host = isAmongHosts(policy.hosts, hostname) ? hostname : firstHost(policy.hosts);
  return decide(policy, asRequest({ method: "GET", url: `https://${host}${pathname}${search}`, headers }));
}

export function haveSameKey(policy: Policy, ...urls: [string, string]): boolean {
  const [first, second] = urls.map((url) => decideFor(policy, url).key).map((key) => key && formatKey(key));
  return first === second;
}

/** A Cache-Control that the origin may have sent, where the route has replaced it. */
function originCacheControl(route: Route, { record, status, headers }: ProbeResult): string | undefined {
  const received = headers.get("cache-control") ?? "";
  const isRefused = record.cfCacheStatus === "BYPASS";
  if (isStaticError(route, status) || isFallbackPage(new URL(record.url).pathname, status, headers)) return "public";
  // The route replaces only a header that allows sharing. That hides the TTL, and BYPASS may show there was none.
  if ([false, true].some((personal) => browserCacheControl(route, status, personal) === received))
    return isRefused ? "public" : "public, max-age=1";
  return isSelected(route) && !isRefused ? "public, max-age=1" : undefined;
}

/** The policy's storage decision for the origin's response, inferred from the one that came through the cache. */
export function inferStorage(policy: Policy, request: CacheableRequest, response: ProbeResult): Storage {
  const headers = new Headers(response.headers);
  const cacheControl = originCacheControl(request.route, response);
  if (cacheControl) headers.set("cache-control", cacheControl);
  return decideStorage(policy, request, { status: response.status, headers, size: contentLength(headers) });
}

/** Why the policy itself does not serve this response from the cache, if it does not. */
export function whyNotCached(storage: Storage): string | undefined {
  if (!storage.stored) return reasonNotStored(storage);
  return storage.ttl ? undefined : "its TTL is 0, so every request goes to the origin";
}
