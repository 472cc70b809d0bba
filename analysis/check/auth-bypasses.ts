/** Requests that reach protected content without edge authentication, because another route of the policy serves it. */
import { isAmongHosts } from "../../policies/decision/hosts.js";
import { outlineOf } from "../../policies/decision/match-shape.js";
import { getOrAdd } from "../../policies/decision/memo.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { normaliseUrl, originPath } from "../../policies/decision/url.js";
import { type ExampleRequest, formatRequest } from "../example-request.js";
import { ambiguousPaths, IS_READ, matching, type Region, regionsOf } from "../solver/cases.js";
import { all, any, type Formula, like, likeAny, mapAtoms, NEVER, none, pieced } from "../solver/formula.js";
import { afterRewrite, beforeRewrite, indexesOf, withIndexIn } from "../solver/rewriting.js";
import { isCatchAll } from "./warnings/paths.js";
import { credentialsOf } from "./warnings/secrets.js";
import type { CheckedPolicy, Warning } from "./warnings/warning.js";

export interface AuthBypass extends Omit<Warning, "code"> {
  /** `ungated-host` holds only if the zone's origin serves both hosts alike, and `other-gate` may be intended. */
  code: "way-round-gate" | "ungated-host" | "other-gate";
  example: ExampleRequest;
}

const ZONE = "the zone's origin";

function sourceOf(route: Route | undefined, { hosts }: Policy): string {
  const { r2, url } = route?.origin ?? {};
  if (r2) return `the bucket ${r2}`;
  return url && !isAmongHosts(hosts, new URL(url).hostname) ? url : ZONE;
}

/** An origin is assumed to require the protected route's credentials, and to vary by the other headers that the policy sets. */
function getsSameResponses(target: Route, route: Route | undefined): boolean {
  const [ours, theirs] = [target.origin?.headers ?? {}, route?.origin?.headers ?? {}];
  const held = credentialsOf(theirs);
  return (
    credentialsOf(ours).every((credential) => held.includes(credential)) &&
    Object.entries(ours).every(([name, value]) => typeof value !== "string" || (theirs[name] ?? value) === value)
  );
}

const onAnyHost = (formula: Formula): Formula =>
  mapAtoms(formula, "host", ({ pieces }) => pieced("unknown host", pieces));

interface ProtectedRoute {
  route: Route;
  source: string;
  /** Its requests, in the letter case that the policy writes. */
  requests: Formula;
  /** The requests that its origin receives: with the visitor's host, and with any host. */
  onOwnHost: Formula;
  anywhere: Formula;
}

function protectedRoutes(policy: Policy): ProtectedRoute[] {
  return regionsOf({ ...policy, routes: policy.routes.filter(({ auth }) => auth) }).flatMap(({ route, wins }) => {
    if (!route) return [];
    const requests = all(matching({ match: route.match, cache: "static" }), wins);
    const onOwnHost = afterRewrite(requests, route.origin?.rewrite);
    return { route, source: sourceOf(route, policy), requests, onOwnHost, anywhere: onAnyHost(onOwnHost) };
  });
}

/** A host that is protected as a whole is probably a separate site, shared only by its name with or without www. */
function hostsAlike({ match, origin }: Route): Formula {
  if (!isCatchAll(match) || credentialsOf(origin?.headers).length) return all();
  const aliases = outlineOf(match).hosts?.map((host) => (host.startsWith("www.") ? host.slice(4) : `www.${host}`));
  return likeAny("host", aliases ?? []);
}

/** A bucket serves one object for a folder and for its `index.html`. */
const sameObjects = (paths: Formula): Formula => any(paths, withIndexIn(paths), indexesOf(paths));

/** The protected content that a route's origin would serve: for certain, and if the origin ignores the host. */
function within(target: ProtectedRoute, route: Route | undefined): [certain: Formula, likely: Formula] {
  if (target.route.origin?.tenantHeader || route?.origin?.tenantHeader) return [target.onOwnHost, NEVER];
  if (target.source === ZONE) return [target.onOwnHost, all(hostsAlike(target.route), target.anywhere)];
  return [route?.origin?.r2 ? sameObjects(target.anywhere) : target.anywhere, NEVER];
}

function advice(code: AuthBypass["code"], target: Route, route: Route | undefined, url: string): string {
  const { host } = normaliseUrl(url);
  if (code === "other-gate") return "Give both the same auth, or exclude those paths with except.";
  if (code === "ungated-host")
    return `Add ${host} to the hosts of "${target.name}". If the origin serves another site there, give "${target.name}" acceptWarnings: [ungated-host].`;
  if (route?.origin)
    return `Give "${route.name}" the same auth, exclude those paths with except, or move the protected content elsewhere.`;
  return `Add that path to "${target.name}", or make the origin require a secret from its origin.headers.`;
}

export function authBypasses({ policy, regions, solver }: CheckedPolicy): AuthBypass[] {
  const targets = protectedRoutes(policy);
  if (!targets.length) return [];
  const { canonicalHost } = policy;
  const served = all(
    IS_READ,
    none(ambiguousPaths(policy)),
    canonicalHost ? any(like("host", canonicalHost), like("path", "/.well-known/*")) : all(),
  );
  const unprotected = none(...targets.map(({ route }) => matching(route)));

  function findingFor(
    code: AuthBypass["code"],
    target: ProtectedRoute,
    route: Route | undefined,
    example: ExampleRequest,
  ): AuthBypass {
    const asked = originPath(normaliseUrl(example.url).path, route?.origin?.rewrite);
    const path = route?.origin && code !== "ungated-host" ? [route.name, "origin"] : [target.route.name, "match"];
    const objects = route?.origin?.r2 ? sameObjects(like("path", asked)) : like("path", asked);
    const guarded = solver.example(all(target.requests, beforeRewrite(objects, target.route.origin?.rewrite)));
    const who = route ? `Route "${route.name}"` : "A request that no route matches";
    const how = code === "other-gate" ? "uses different auth for the content" : "bypasses the edge authentication";
    return {
      code,
      path: ["routes", ...path],
      message: `${who} ${how} of "${target.route.name}": ${formatRequest(example)} gets ${asked} from ${target.source}, as ${guarded?.url ?? "a protected URL"} does. ${advice(code, target.route, route, example.url)}`,
      example,
    };
  }

  // Most routes of a large policy share an origin, so the result is computed once for all of them.
  const exposures = new Map<string, { near: ProtectedRoute[]; sets: [Formula, Formula] }>();
  const exposureOf = (route: Route | undefined): { near: ProtectedRoute[]; sets: [Formula, Formula] } =>
    getOrAdd(exposures, JSON.stringify([route?.origin, route?.auth]), () => {
      const near = targets.filter(
        (target) =>
          target.source === sourceOf(route, policy) &&
          getsSameResponses(target.route, route) &&
          JSON.stringify(target.route.auth) !== JSON.stringify(route?.auth),
      );
      return { near, sets: setsOf(near, route) };
    });

  function setsOf(near: ProtectedRoute[], route: Route | undefined): [Formula, Formula] {
    const sets = near.map((target) => within(target, route));
    const before = (index: 0 | 1): Formula =>
      beforeRewrite(any(...sets.map((pair) => pair[index])), route?.origin?.rewrite);
    return [before(0), route?.auth ? NEVER : before(1)];
  }

  function bypassesThrough({ route, wins }: Region): AuthBypass[] {
    const { near, sets } = exposureOf(route);
    const open = all(wins, served, route?.auth ? all() : unprotected);
    for (const [index, set] of sets.entries()) {
      if (set === NEVER || !solver.example(all(open, set))) continue;
      const code = route?.auth ? "other-gate" : index ? "ungated-host" : "way-round-gate";
      return near.flatMap((target) => {
        const example = solver.example(all(open, setsOf([target], route)[index] as Formula));
        return example ? findingFor(code, target, route, example) : [];
      });
    }
    return [];
  }

  return regions.slice(0, -1).flatMap(bypassesThrough);
}
