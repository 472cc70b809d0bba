/** Requests that get what lies behind a gate without meeting it, because the policy itself sends them there. */
import { isAmongHosts } from "../../policies/decision/hosts.js";
import { outlineOf } from "../../policies/decision/match-shape.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { normaliseUrl, originPath } from "../../policies/decision/url.js";
import { type ExampleRequest, formatRequest } from "../example-request.js";
import { IS_READ, matching, oddPaths, type Region, regionsOf } from "../solver/cases.js";
import { all, any, type Formula, like, likeAny, NEVER, none, pieced, substituted } from "../solver/formula.js";
import { afterRewrite, beforeRewrite, indexesOf, withIndexIn } from "../solver/rewriting.js";
import { isCatchAll } from "./warnings/paths.js";
import { credentialsOf } from "./warnings/secrets.js";
import type { CheckedPolicy, Warning } from "./warnings/warning.js";

export interface WayRound extends Omit<Warning, "code"> {
  /** `ungated-host` holds only if the zone's origin serves both hosts alike, and `other-gate` may be meant. */
  code: "way-round-gate" | "ungated-host" | "other-gate";
  example: ExampleRequest;
}

const ZONE = "the zone's origin";

function sourceOf(route: Route | undefined, { hosts }: Policy): string {
  const { r2, url } = route?.origin ?? {};
  if (r2) return `the bucket ${r2}`;
  return url && !isAmongHosts(hosts, new URL(url).hostname) ? url : ZONE;
}

/** An origin is taken to demand the gate's credentials, and to answer by the other headers that the policy sets. */
function isAnsweredAlike(gate: Route, route: Route | undefined): boolean {
  const [ours, theirs] = [gate.origin?.headers ?? {}, route?.origin?.headers ?? {}];
  const held = credentialsOf(theirs);
  return (
    credentialsOf(ours).every((credential) => held.includes(credential)) &&
    Object.entries(ours).every(([name, value]) => typeof value !== "string" || (theirs[name] ?? value) === value)
  );
}

const onAnyHost = (formula: Formula): Formula =>
  substituted(formula, (atom) =>
    atom.kind === "atom" && atom.part === "host" ? pieced("unknown host", atom.pieces) : undefined,
  );

interface Gate {
  route: Route;
  source: string;
  /** Its requests, in the letter case that the policy writes. */
  requests: Formula;
  /** What its origin is asked for, on the visitor's host and whatever the host. */
  onOwnHost: Formula;
  anywhere: Formula;
}

function gatesOf(policy: Policy): Gate[] {
  return regionsOf({ ...policy, routes: policy.routes.filter(({ auth }) => auth) }).flatMap(({ route, wins }) => {
    if (!route) return [];
    const requests = all(matching({ match: route.match, cache: "static" }), wins);
    const onOwnHost = afterRewrite(requests, route.origin?.rewrite);
    return { route, source: sourceOf(route, policy), requests, onOwnHost, anywhere: onAnyHost(onOwnHost) };
  });
}

/** A gate for a whole host most likely guards a site of its own, which only that name with or without www shares. */
function hostsAlike({ match, origin }: Route): Formula {
  if (!isCatchAll(match) || credentialsOf(origin?.headers).length) return all();
  const twins = outlineOf(match).hosts?.map((host) => (host.startsWith("www.") ? host.slice(4) : `www.${host}`));
  return likeAny("host", twins ?? []);
}

/** A bucket serves one object for a folder and for its `index.html`. */
const sameObjects = (paths: Formula): Formula => any(paths, withIndexIn(paths), indexesOf(paths));

/** What of the gate's a route's origin would serve: for certain, and if it does not tell hosts apart. */
function within(gate: Gate, route: Route | undefined): [certain: Formula, likely: Formula] {
  if (gate.route.origin?.tenantHeader || route?.origin?.tenantHeader) return [gate.onOwnHost, NEVER];
  if (gate.source === ZONE) return [gate.onOwnHost, all(hostsAlike(gate.route), gate.anywhere)];
  return [route?.origin?.r2 ? sameObjects(gate.anywhere) : gate.anywhere, NEVER];
}

function advice(code: WayRound["code"], gate: Route, route: Route | undefined, url: string): string {
  const { host } = normaliseUrl(url);
  if (code === "other-gate") return "Give both the same auth, or leave those paths out with except.";
  if (code === "ungated-host")
    return `Add ${host} to the hosts of "${gate.name}". If the origin serves another site there, give "${gate.name}" acceptWarnings: [ungated-host].`;
  if (route?.origin)
    return `Give "${route.name}" the same auth, leave those paths out with except, or keep what is gated elsewhere.`;
  return `Add that path to "${gate.name}", or have the origin demand a secret from its origin.headers.`;
}

export function waysRound({ policy, regions, solver }: CheckedPolicy): WayRound[] {
  const gates = gatesOf(policy);
  if (!gates.length) return [];
  const { canonicalHost } = policy;
  const served = all(
    IS_READ,
    none(oddPaths(policy)),
    canonicalHost ? any(like("host", canonicalHost), like("path", "/.well-known/*")) : all(),
  );
  const ungated = none(...gates.map(({ route }) => matching(route)));

  function told(code: WayRound["code"], gate: Gate, route: Route | undefined, example: ExampleRequest): WayRound {
    const asked = originPath(normaliseUrl(example.url).path, route?.origin?.rewrite);
    const objects = route?.origin?.r2 ? sameObjects(like("path", asked)) : like("path", asked);
    const guarded = solver.example(all(gate.requests, beforeRewrite(objects, gate.route.origin?.rewrite)));
    const who = route ? `Route "${route.name}"` : "A request that no route matches";
    const how = code === "other-gate" ? "with another gate than that" : "round the gate";
    return {
      code,
      path:
        route?.origin && code !== "ungated-host"
          ? ["routes", route.name, "origin"]
          : ["routes", gate.route.name, "match"],
      message: `${who} goes ${how} of "${gate.route.name}": ${formatRequest(example)} gets ${asked} from ${gate.source}, as ${guarded?.url ?? "a gated URL"} does. ${advice(code, gate.route, route, example.url)}`,
      example,
    };
  }

  // Most routes of a large policy have one origin, and so one question in common.
  const reaches = new Map<string, { gates: Gate[]; sets: [Formula, Formula] }>();
  function reachOf(route: Route | undefined): { gates: Gate[]; sets: [Formula, Formula] } {
    const id = JSON.stringify([route?.origin, route?.auth]);
    const known = reaches.get(id);
    if (known) return known;
    const near = gates.filter(
      (gate) =>
        gate.source === sourceOf(route, policy) &&
        isAnsweredAlike(gate.route, route) &&
        JSON.stringify(gate.route.auth) !== JSON.stringify(route?.auth),
    );
    const reach = { gates: near, sets: setsOf(near, route) };
    reaches.set(id, reach);
    return reach;
  }

  function setsOf(near: Gate[], route: Route | undefined): [Formula, Formula] {
    const sets = near.map((gate) => within(gate, route));
    const before = (index: 0 | 1): Formula =>
      beforeRewrite(any(...sets.map((pair) => pair[index])), route?.origin?.rewrite);
    return [before(0), route?.auth ? NEVER : before(1)];
  }

  function wayThrough({ route, wins }: Region): WayRound[] {
    const { gates: near, sets } = reachOf(route);
    const open = all(wins, served, route?.auth ? all() : ungated);
    for (const [index, set] of sets.entries()) {
      if (set === NEVER || !solver.example(all(open, set))) continue;
      const code = route?.auth ? "other-gate" : index ? "ungated-host" : "way-round-gate";
      return near.flatMap((gate) => {
        const example = solver.example(all(open, setsOf([gate], route)[index] as Formula));
        return example ? told(code, gate, route, example) : [];
      });
    }
    return [];
  }

  return regions.slice(0, -1).flatMap(wayThrough);
}
