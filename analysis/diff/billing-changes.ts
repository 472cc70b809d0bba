/** Which requests run the Worker, and so are billed. Its routes are prefixes, which cover more than the policy's routes. */
import { parseRoutePattern, type RoutePattern, routeTable } from "../../cloudflare/route-patterns.js";
import { firstHost } from "../../policies/decision/hosts.js";
import { normaliseUrl } from "../../policies/decision/url.js";
import { someOf } from "../../policies/decision/words/format.js";
import { reachesWorker } from "../solver/deployed.js";
import { all, like, none } from "../solver/formula.js";
import type { ChangeList } from "./change-list.js";

const hostOf = (pattern: string): string => parseRoutePattern(pattern)?.host ?? "";

/** A URL under the pattern and under no narrower one, unless a policy happens to name it. */
const urlUnder = (pattern: string): string =>
  `https://${firstHost([hostOf(pattern)])}${parseRoutePattern(pattern)?.path.replace("*", "x0")}`;

const idsOf = (routes: RoutePattern[]): Set<string> =>
  new Set(routes.map(({ pattern, script }) => `${pattern} ${!!script}`));

/** From each host to the patterns under which requests run the Worker with `routes`, and not with `others`. */
function onlyWith(routes: RoutePattern[], others: RoutePattern[]): Map<string, string[]> {
  const [ours, theirs] = [idsOf(routes), idsOf(others)];
  const [find, findOther] = [routeTable(routes), routeTable(others)];
  const byHost = new Map<string, string[]>();
  // A URL is affected only if the narrowest pattern that covers it was added or removed.
  for (const id of [...ours, ...theirs].filter((one) => ours.has(one) !== theirs.has(one))) {
    const [pattern = ""] = id.split(" ");
    const url = normaliseUrl(urlUnder(pattern));
    if (!find(url)?.script || findOther(url)?.script) continue;
    byHost.set(hostOf(pattern), [...new Set(byHost.get(hostOf(pattern))).add(pattern)]);
  }
  return byHost;
}

export function addBillingChanges(list: ChangeList): void {
  const [old, next] = [list.before.workerRoutes, list.after.workerRoutes];
  for (const [routes, others] of [
    [next, old],
    [old, next],
  ] as const) {
    for (const [host, patterns] of onlyWith(routes, others)) {
      const hasCutOut = next.some(({ pattern, script }) => hostOf(pattern) === host && !script);
      const isWhole = !hasCutOut && next.some(({ pattern }) => pattern === `${host}/*`);
      const which = isWhole ? `every request to ${host}` : `a request to ${someOf(patterns, 4)}`;
      const summary =
        routes === next
          ? `${which} now runs the Worker, and is billed`
          : `fewer requests run the Worker, under ${someOf(patterns, 4)}`;
      list.add({
        risk: routes === next ? "medium" : "low",
        summary,
        requests: all(like("host", host), reachesWorker(routes), none(reachesWorker(others))),
        shownBy: { method: "GET", url: urlUnder(patterns[0] as string), headers: {} },
      });
    }
  }
}
