/** What follows for a policy where someone else's rule changes its requests on their way to the origin. */

import { nodeTest } from "../../cloudflare/rules-language/evaluate.js";
import { allNodes, ExpressionError, parseExpression, type SyntaxNode } from "../../cloudflare/rules-language/syntax.js";
import type { RuleInput } from "../../cloudflare/rules-language/vocabulary.js";
import type { RequestChange } from "../../cloudflare/rulesets.js";
import { isStoredInZone, storesResponses } from "../../policies/decision/capabilities.js";
import { isAmongHosts, upstreamHostsOf } from "../../policies/decision/hosts.js";
import { mentions } from "../../policies/decision/match-shape.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { sharingOf } from "../../policies/decision/storage/sharing.js";
import { normaliseUrl } from "../../policies/decision/url.js";
import { someOf } from "../../policies/decision/words/format.js";
import type { Advice } from "./ownership.js";

/** Undefined where more than the host decides. */
function holdsOn(host: string, node: SyntaxNode): boolean | undefined {
  if (node.kind === "not") return { true: false, false: true }[String(holdsOn(host, node.part))];
  if (node.kind === "and" || node.kind === "or") {
    const [values, decisive] = [node.parts.map((part) => holdsOn(host, part)), node.kind === "or"];
    return values.includes(decisive) ? decisive : values.includes(undefined) ? undefined : !decisive;
  }
  const isOfHost = allNodes(node).every((part) => part.kind !== "field" || part.name === "http.host");
  return isOfHost ? nodeTest(node)({ url: { host } } as RuleInput) : undefined;
}

/** The policy's hosts that the change may apply to. For a wildcard, also the names under it that the rule lists. */
function hostsUnder({ expression }: RequestChange, { hosts }: Policy): string[] {
  const named = [...expression.matchAll(/"([\w.-]+)"/g)].flatMap(([, name = ""]) =>
    isAmongHosts(hosts, name) ? name : [],
  );
  try {
    const node = parseExpression(expression);
    const found = [...new Set([...hosts, ...named])].filter((host) => holdsOn(host.replace("*", "x0"), node) !== false);
    return found.filter((host) => !found.some((other) => other !== host && isAmongHosts([other], host)));
  } catch (error) {
    if (error instanceof ExpressionError) return hosts;
    throw error;
  }
}

/** Whether the change reaches a request that the route caches. Without a solver, every route counts. */
export type Reaches = (change: RequestChange, route: Route) => boolean;

const cachedRoutes = ({ routes }: Policy): Route[] => routes.filter(storesResponses);

export function routeNames(routes: Route[]): string {
  const names = routes.map(({ name }) => name);
  return someOf(names, 5);
}

/** Cache Response Rules see the Host that goes to the origin, and ours name the policy's. */
export function overriddenHosts(policy: Policy, changes: RequestChange[], reaches: Reaches = () => true): Advice[] {
  const tellsHostsApart = policy.routes.some(({ match }) => mentions(match, ["hosts"]));
  return changes.flatMap((change) => {
    const { source, host: upstream } = change;
    if (!upstream || (!tellsHostsApart && isAmongHosts(policy.hosts, upstream))) return [];
    const hosts = hostsUnder(change, policy).filter(
      (host) => ![host, ...upstreamHostsOf(policy, [host])].includes(upstream),
    );
    const routes = hosts.length
      ? cachedRoutes(policy).filter((route) => isStoredInZone(route) && reaches(change, route))
      : [];
    const entries = hosts.map(
      (host) => `${JSON.stringify(host)}: ${JSON.stringify([...upstreamHostsOf(policy, [host]), upstream])}`,
    );
    const problem = `${source} sends requests for ${hosts.join(", ")} to the origin as ${upstream}. Cache Response Rules see that Host, so none of the policy's applies to them, and nothing keeps one visitor's response from being stored on ${routeNames(routes)}.`;
    return routes.length
      ? { problem, fix: `Add to the policy: upstreamHosts: { ${entries.join(", ")} }. Then deploy and purge.` }
      : [];
  });
}

const SOME_URL = normaliseUrl("https://host/");

/** A header on every request that a route does not trust keeps them all from filling the cache. */
export function addedHeaders(policy: Policy, changes: RequestChange[], reaches: Reaches = () => true): Advice[] {
  return changes.flatMap((change) => {
    const { source, headers = [], trustedAs } = change;
    if (!headers.length || !hostsUnder(change, policy).length) return [];
    const untrustedOn = (route: Route): string[] => {
      const { blockers, isRemoved } = sharingOf(policy, route);
      return headers.filter(
        (name) =>
          (route.runOn === "worker" && isRemoved(name)) ||
          blockers(SOME_URL, { get: () => null, keys: () => [name] }).length,
      );
    };
    const routes = cachedRoutes(policy).filter((route) => untrustedOn(route).length && reaches(change, route));
    const names = [...new Set(routes.flatMap(untrustedOn))];
    const problem = `${source} adds the header ${names.join(", ")}, which the policy does not trust, so on ${routeNames(routes)} no response to a request with it is stored.`;
    const line = `trustHeaders: ${JSON.stringify(trustedAs ? [trustedAs] : names).replaceAll(",", ", ")}`;
    return routes.length
      ? {
          problem,
          fix: `If no response depends on it, add to the policy: ${line}. If one does, put it in key.headers or signedIn.headers.`,
        }
      : [];
  });
}

export const unreadSettings = (permissions: string[]): Advice | undefined =>
  permissions.length
    ? {
        problem: "Not every setting that could override Host, or add a header to requests, could be read.",
        fix: `Give the token ${permissions.join(", ")}.`,
      }
    : undefined;
