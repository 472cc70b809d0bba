import { planFeatures, storeOf } from "../../policies/decision/capabilities.js";
import { inMatchOrder } from "../../policies/decision/decide.js";
import { isBasic, looksBeyondPath } from "../../policies/decision/match-shape.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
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
  const { name, key, shared, unsafe, origin, tags, originTags, auth, inject, respectNoCache, requirePublic } = route;
  const match = route.writtenMatch ?? route.match;
  const ordered = inMatchOrder(policy.routes);
  // A rival that goes by URL alone takes its keys with it. These take only some of a key's requests.
  const takesSome = (rival: Route): boolean =>
    key.lowercasePath || key.host !== null || (looksBeyondPath(rival.match) && mayOverlap(rival, route));
  const rivals = ordered.slice(0, ordered.indexOf(route)).filter(takesSome);
  return sha256(
    JSON.stringify([
      [name, key, shared, origin, storeOf(route), sorted(tags)],
      [!!unsafe.ignorePrivate, !!unsafe.stripSetCookie],
      [sorted(policy.signedIn.cookies), sorted(policy.signedIn.headers)],
      [match.query, match.headers, match.cookies].map(sorted),
      rivals.map((rival) => rival.writtenMatch ?? rival.match),
      // A gate keeps its credential from the origin, and a page for injection is stored in another encoding.
      ...(auth || inject ? [auth?.header, auth?.cookie, !!inject] : []),
      ...(isBasic(match) || !looksBeyondPath(match) ? [] : [match]),
      ...(originTags ? [{ originTags }] : []),
      ...(respectNoCache || requirePublic ? [{ respectNoCache, requirePublic }] : []),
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
