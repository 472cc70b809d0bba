import { planFeatures, storeOf } from "../../policies/decision/capabilities.js";
import { inMatchOrder } from "../../policies/decision/decide.js";
import { isBasic, looksBeyondPath } from "../../policies/decision/match-shape.js";
import type { NoKeys, Policy, Route } from "../../policies/decision/policy.js";
import { type RouteKeysWith, routeKeys } from "../../policies/key-table.js";
import { fillRoute } from "../../policies/loading/defaults.js";
import type { WorkerConfig, WorkerRoute } from "../../worker/config.js";
import { routeId, sha256 } from "../names.js";
import { mayOverlap } from "../overlap.js";
import { ownHeaders } from "../rules/own-headers.js";

const sorted = (list: string[] = []): string[] => [...list].sort();

/**
 * Changes with everything that decides who may fill an entry and what it is keyed by, so that entries stored
 * under other settings are never served. TTLs and trust are left out: they are applied when an entry is read.
 */
function fingerprint(route: Route, policy: Policy): string {
  const {
    name,
    match: encoded,
    writtenMatch: match = encoded,
    key,
    shared,
    unsafe,
    origin,
    store,
    ...more
  }: Pick<Route, RouteKeysWith<"hashed">> = route;
  const { tags, originTags, auth, inject, ...rest } = more;
  rest satisfies NoKeys;
  const later = routeKeys.flatMap((row) =>
    row.fingerprint === "if-set" && route[row.key] ? [[row.key, route[row.key]]] : [],
  );
  const ordered = inMatchOrder(policy.routes);
  // An earlier route that goes by URL alone takes its keys with it. These take only some of a key's requests.
  const takesSome = (other: Route): boolean =>
    key.lowercasePath || key.host !== null || (looksBeyondPath(other.match) && mayOverlap(other, route));
  const earlier = ordered.slice(0, ordered.indexOf(route)).filter(takesSome);
  return sha256(
    JSON.stringify([
      [name, key, shared, origin, storeOf({ store }), sorted(tags)],
      [!!unsafe.ignorePrivate, !!unsafe.stripSetCookie],
      [sorted(policy.signedIn.cookies), sorted(policy.signedIn.headers)],
      [match.query, match.headers, match.cookies].map(sorted),
      earlier.map((other) => other.writtenMatch ?? other.match),
      // Edge authentication keeps its credential from the origin, and a page for injection is stored in another encoding.
      ...(auth || inject ? [auth?.header, auth?.cookie, !!inject] : []),
      ...(isBasic(match) || !looksBeyondPath(match) ? [] : [match]),
      ...(originTags ? [{ originTags }] : []),
      ...(later.length ? [Object.fromEntries(later)] : []),
    ]),
  ).slice(0, 16);
}

/** The part of a placed policy that the Worker carries. */
export function workerConfig(policy: Policy): WorkerConfig {
  const routes = policy.routes.map((route): WorkerRoute => {
    const { writtenMatch: _written, acceptWarnings: _accepted, ...carried } = route;
    const { name, match, cache, escapedSlashes } = route;
    if (route.runOn === "worker") return { ...carried, id: routeId(name), fingerprint: fingerprint(route, policy) };
    // Only its match, so that editing a route on rules does not redeploy the Worker.
    return {
      ...fillRoute({ name, cache: cache === "bypass" ? cache : "micro", runOn: "rules", escapedSlashes }),
      match,
      id: "",
      fingerprint: "",
    };
  });
  const { hosts, signedIn, otherwise, worker, plan } = policy;
  const { hooks: _path, ...settings } = worker;
  const headers = ownHeaders(policy);
  return {
    hosts,
    signedIn,
    otherwise,
    routes,
    ...settings,
    customCacheKeys: planFeatures(plan).customCacheKeys,
    ...(headers.length > 0 && { ownHeaders: headers }),
  };
}
