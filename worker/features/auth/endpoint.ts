import type { Auth, EndpointCheck } from "../../../policies/decision/features.js";
import { isAmbiguousPath, pathAndQuery } from "../../../policies/decision/url.js";
import { type Exchange, inBackground } from "../../exchange.js";
import { isRead } from "../../http/methods.js";
import { plainText } from "../../http/plain-text.js";
import { discard } from "../../http/streams.js";
import { UNCACHED } from "../../origins/origin.js";
import { digest } from "../../stores/addresses.js";
import { ExpiringMap } from "../../stores/expiring-map.js";
import { type Admission, type CheckerFactory, type Presented, unavailable } from "./checker.js";

const REFETCH_HEADER = "x-cachewright-refetch";
const REFUSALS = [302, 303, 307, 401, 402, 403, 404, 429];
const PASSED_ON = ["location", "www-authenticate", "retry-after"];

/** The endpoint sees the credential and no other of the visitor's headers, so a remembered approval depends on nothing else. */
async function ask(
  auth: Auth,
  endpoint: EndpointCheck,
  { header, cookie }: Presented,
  { request, url }: Exchange,
): Promise<Admission> {
  const headers = new Headers({
    "x-forwarded-method": request.method,
    "x-forwarded-host": url.host,
    "x-forwarded-uri": pathAndQuery(url),
  });
  if (auth.header && header !== undefined) headers.set(auth.header, header);
  if (cookie !== undefined) headers.set("cookie", `${auth.cookie}=${cookie}`);
  // A cached approval would apply to everyone, and a followed redirect would end in the login page's 200.
  const signal = AbortSignal.timeout(endpoint.timeout * 1000);
  const response = await fetch(endpoint.url, { ...UNCACHED, cache: "no-store", headers, signal } as RequestInit);
  discard(response.body);
  if (response.ok) return response.headers.has(REFETCH_HEADER) ? "refetch" : "allow";
  if (!REFUSALS.includes(response.status)) return unavailable();
  const passed = [...response.headers].filter(([name]) => PASSED_ON.includes(name));
  return plainText(response.status, "Access refused", Object.fromEntries(passed));
}

function scopeOf({ scope }: EndpointCheck, { host, path, query }: Exchange["url"]): string {
  if (scope === "route") return host;
  return (
    host + (scope === "directory" && !isAmbiguousPath(path) ? path.slice(0, path.lastIndexOf("/")) : `${path}?${query}`)
  );
}

export const endpointChecker: CheckerFactory = (auth) => {
  const { endpoint } = auth;
  if (!endpoint) return undefined;
  const remembered = new ExpiringMap<true>();
  return {
    slow: true,
    async check(presented, exchange) {
      const asking = (): Promise<Admission> => ask(auth, endpoint, presented, exchange);
      // Permission to read is not permission to write.
      if (!endpoint.remember || !isRead(exchange.request)) return asking();
      const key = await digest(JSON.stringify([presented.header, presented.cookie, scopeOf(endpoint, exchange.url)]));
      if (!remembered.get(key)) {
        const admission = await asking();
        if (admission === "allow") remembered.set(key, true, endpoint.remember);
        return admission;
      }
      // Anything but a plain approval makes the next request wait for the endpoint again.
      const heed = (admission: Admission): unknown => admission === "allow" || remembered.delete(key);
      if (endpoint.meter) inBackground(exchange, asking().then(heed));
      return "allow";
    },
  };
};
