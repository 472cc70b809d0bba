import { type ApiAccount, readScriptContent } from "../../cloudflare/api-calls.js";
import { unlessMissing } from "../../cloudflare/api-client.js";
import { driftedRoutes, parseRoutePattern, type RoutePattern } from "../../cloudflare/route-patterns.js";
import { wildcardsOverlap } from "../../policies/decision/wildcard.js";
import { type DoctorContext, error, REDEPLOY, warning, type ZoneIssue } from "./findings.js";

export async function worker(
  { deployment, policy }: DoctorContext,
  account: ApiAccount,
  live: RoutePattern[],
): Promise<ZoneIssue[]> {
  const { worker: own } = deployment;
  const isOnOurHosts = ({ pattern }: RoutePattern): boolean =>
    policy.hosts.some((host) => wildcardsOverlap(host, parseRoutePattern(pattern)?.host ?? ""));
  const taken = live
    .filter((route) => route.script && route.script !== own?.name && isOnOurHosts(route))
    .map(({ pattern, script }) =>
      own?.routes.some((route) => route.pattern === pattern)
        ? error(
            `The Worker route ${pattern} is taken by ${script}.`,
            "Remove that route, or narrow the policy's routes that need the Worker.",
          )
        : warning(
            `The Worker ${script} runs on ${pattern}. One Worker runs for a request, and it can cache what the policy bypasses.`,
            "DoctorCheck that it should, or remove its route.",
          ),
    );
  if (!own) return taken;

  const content = await readScriptContent(account, own.name).catch(unlessMissing);
  if (content === undefined) return taken;
  return [
    ...taken,
    ...(content.includes(own.content.trim())
      ? []
      : [warning(`Drift: the Worker ${own.name} is not the one that the policy compiles to.`, REDEPLOY)]),
    ...driftedRoutes(live, own).map(({ pattern }) =>
      warning(`Drift: the Worker route ${pattern} differs from the policy's.`, REDEPLOY),
    ),
  ];
}
