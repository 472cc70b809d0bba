/** The route patterns that send a request to the Worker: as few requests as their syntax allows, and none too few. */

import { inMatchOrder } from "../../policies/decision/decide.js";
import { isAmongHosts } from "../../policies/decision/hosts.js";
import { outlineOf } from "../../policies/decision/match-shape.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { literalPrefix, wildcardCovers } from "../../policies/decision/wildcard.js";
import type { DeployedRoute } from "../deployment.js";
import { hostsOverlap, isUnconditional } from "../overlap.js";

/** Patterns can end in `*` and no more. Exact paths need it too, since the query is part of what is matched. */
const prefixesOf = (paths: string[] = ["/"]): string[] => paths.map((path) => literalPrefix(path) || "/");

/** Patterns tell letter cases apart, so for a match that does not they end before the first letter. */
function prefixesFor({ match }: Route): string[] {
  const { paths, ignoreCase } = outlineOf(match);
  return prefixesOf(
    paths?.map((path) => (ignoreCase ? path.replace(/[a-z].*/i, "") : path).replace(/^[^/].*|[?# ].*/, "")),
  );
}

const hostsOf = ({ match }: Route): string[] | undefined => outlineOf(match).hosts;

const covers = (route: Route, host: string): boolean => isAmongHosts(hostsOf(route) ?? ["*"], host);

/** From each prefix to whether the Worker runs there. */
type Table = Map<string, boolean>;

/** Takes out the prefixes that belong wholly to a route on rules, and puts back what that route excepts. */
function cutOut(table: Table, route: Route, earlier: Route[]): void {
  for (const path of route.match.paths ?? []) {
    const prefix = literalPrefix(path);
    if (path !== `${prefix}*` || !runsAt(table, prefix)) continue;
    const wanted = [...prefixesOf(route.match.except ?? []), ...earlier.flatMap(prefixesFor)];
    // Cloudflare lets /a* beat /a/*, so the Worker could not be put back there.
    if (wanted.some((other) => prefix.startsWith(other) || other === `${prefix}/`)) continue;
    const inside = (other: string): boolean => other.startsWith(prefix);
    const putBack = wanted.filter((other) => inside(other) && runsAtOrBelow(table, other));
    for (const other of table.keys()) if (inside(other)) table.delete(other);
    table.set(prefix, false);
    for (const other of putBack) table.set(other, true);
  }
}

function runsAt(table: Table, prefix: string): boolean {
  for (let length = prefix.length; length > 0; length--) {
    const runs = table.get(prefix.slice(0, length));
    if (runs !== undefined) return runs;
  }
  return false;
}

const runsAtOrBelow = (table: Table, prefix: string): boolean =>
  runsAt(table, prefix) || [...table].some(([other, runs]) => runs && other.startsWith(prefix));

function tableFor(host: string, hosts: string[], routes: Route[], onWorker: ReadonlySet<Route>): Table {
  const wanting = routes.filter((route) => onWorker.has(route) && covers(route, host));
  // No pattern can match every percent-encoding that edge authentication must see.
  if (wanting.some(({ auth }) => auth)) return new Map([["/", true]]);
  const table: Table = new Map(wanting.flatMap(prefixesFor).map((prefix) => [prefix, true]));
  // It is not documented whether host or path counts first, so a wildcard's cut-out could hide a narrower host's route.
  const hasNarrower = hosts.some((other) => other !== host && wildcardCovers(host, other));
  if (table.size && !hasNarrower) {
    routes.forEach((route, index) => {
      if (onWorker.has(route) || !covers(route, host) || !isUnconditional(route.match)) return;
      // A bypass on the Worker is there to see its responses, so it counts as earlier wherever it stands.
      const earlier = wanting.filter((other) => other.cache === "bypass" || routes.indexOf(other) < index);
      cutOut(table, route, earlier);
    });
  }
  return new Map([...table].filter(([prefix, runs]) => runs !== runsAt(table, prefix.slice(0, -1))));
}

/**
 * Without the Worker, the zone's origin gets the request uncached. That would bypass edge authentication or the user's own code,
 * or to the wrong origin. A wildcard's patterns may take a narrower host's requests, so any overlap counts.
 */
const canSkipWorker = ({ routes, worker }: Policy, host: string): boolean =>
  !worker.hooks &&
  !routes.some(({ auth, origin, match }) => (auth || origin) && hostsOverlap([host], outlineOf(match).hosts));

export function workerRoutes(policy: Policy, onWorker: ReadonlySet<Route>, script: string): DeployedRoute[] {
  const routes = inMatchOrder(policy.routes);
  const named = routes.flatMap((route) => (onWorker.has(route) ? (hostsOf(route) ?? []) : []));
  const narrower = named.filter((host) => isAmongHosts(policy.hosts, host));
  const hosts = [...new Set([...policy.hosts, ...narrower])].filter((host) =>
    routes.some((route) => onWorker.has(route) && hostsOverlap([host], hostsOf(route))),
  );
  return hosts
    .flatMap((host) =>
      [...tableFor(host, hosts, routes, onWorker)].map(([prefix, runs]) => ({
        pattern: `${host}${prefix}*`,
        ...(runs && { script, failOpen: canSkipWorker(policy, host) }),
      })),
    )
    .sort((a, b) => (a.pattern < b.pattern ? -1 : 1));
}
