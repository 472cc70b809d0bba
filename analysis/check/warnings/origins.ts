/** `auth` and `origin` settings that do less than they seem to. */
import { mayOverlap } from "../../../compiler/overlap.js";
import type { Route } from "../../../policies/decision/policy.js";
import { formatDuration } from "../../../policies/decision/words/format.js";
import { matching } from "../../solver/cases.js";
import { all } from "../../solver/formula.js";
import { rewrittenBy } from "../../solver/rewriting.js";
import { type CheckedPolicy, onRoute, type Warning } from "./warning.js";

function openOrigin(route: Route): Warning[] {
  const { auth, origin } = route;
  const isClosed = origin?.r2 || Object.values(origin?.headers ?? {}).some((value) => typeof value !== "string");
  const message =
    "has edge authentication, but its origin serves any request that does not go through the Worker, and Cloudflare may skip the Worker beyond the Free plan's quota. Serve it from origin.r2, or make the origin require a secret from origin.headers.";
  return auth && !isClosed ? [onRoute("open-origin", route, "auth", message)] : [];
}

function longRemember(route: Route): Warning[] {
  const remember = route.auth?.endpoint?.remember ?? 0;
  const message = `caches the auth endpoint's approval for ${formatDuration(remember)}, so revoked access lasts that long. Set at most 1h, or set meter: true.`;
  const isLong = remember > 3600 && !route.auth?.endpoint?.meter;
  return isLong ? [onRoute("long-remember", route, "auth.endpoint.remember", message)] : [];
}

function idleRewrite(route: Route, { solver }: CheckedPolicy): Warning[] {
  const rewrite = route.origin?.rewrite;
  if (!rewrite || solver.example(all(matching(route), rewrittenBy(rewrite)))) return [];
  const message = `rewrites ${rewrite.from}, which none of its paths start with. \`from\` is a prefix of the visitor's path, in whole segments, and \`to\` replaces it at the origin.`;
  return [onRoute("idle-rewrite", route, "origin.rewrite", message)];
}

/** A bypass wins, and takes its requests to the zone's own origin unless it names another. */
function divertedByBypass({ policy, regions, solver }: CheckedPolicy): Warning[] {
  const isElsewhere = ({ origin = {} }: Route): unknown => origin.url ?? origin.r2 ?? origin.rewrite ?? origin.headers;
  const proxied = policy.routes.filter(isElsewhere);
  return regions.flatMap(({ route, wins }) => {
    if (route?.cache !== "bypass" || route.origin || route.keepsOrigin) return [];
    const cut = proxied.find((other) => mayOverlap(route, other) && solver.example(all(wins, matching(other))));
    const message = `takes requests from "${cut?.name}", and sends them to the zone's origin instead of that route's origin. Give it the same origin, or origin: false if that is intended.`;
    return cut ? [onRoute("bypass-origin", route, "", message)] : [];
  });
}

export const originWarnings = (checked: CheckedPolicy): Warning[] => [
  ...checked.policy.routes.flatMap((route) => [
    ...openOrigin(route),
    ...longRemember(route),
    ...idleRewrite(route, checked),
  ]),
  ...divertedByBypass(checked),
];
