/** The dashboard's settings that undo a policy, though its rules are as they should be. */

import { readSetting } from "../../cloudflare/api-calls.js";
import { ApiFailure } from "../../cloudflare/api-client.js";
import { routeNames } from "../../compiler/zone/request-changes.js";
import { isCachedInZone } from "../../policies/decision/capabilities.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { type DoctorContext, error, warning, type ZoneIssue } from "./findings.js";

/** The names of the routes that are cached in the zone and pass the test. Empty when there is none. */
const inZone = ({ routes }: Policy, test: (route: Route) => boolean): string =>
  routeNames(routes.filter(isCachedInZone).filter(test));

const CONFIGURATION = "Under Caching > Configuration";

function cacheLevel(level: unknown, policy: Policy): ZoneIssue | false {
  const routes = inZone(policy, ({ key }) => key.include?.length !== 0);
  const fix = `${CONFIGURATION}, set Caching Level to Standard.`;
  if (!routes) return false;
  if (level === "basic")
    return warning(`The Caching Level is No Query String, so files with a query may go uncached on ${routes}.`, fix);
  const problem = `The Caching Level is Ignore Query String, so the response to one query may be served for another on ${routes}.`;
  return level === "simplified" && error(problem, fix);
}

function alwaysOnline(value: unknown, policy: Policy): ZoneIssue | false {
  // Where the route sets no stale period, the origin may set one.
  const routes = inZone(policy, (route) => route.staleWhileRevalidate !== 0 || route.staleIfError !== 0);
  const problem = `Always Online is on, which turns staleWhileRevalidate and staleIfError off on ${routes}.`;
  return value === "on" && !!routes && warning(problem, `${CONFIGURATION}, turn off Always Online.`);
}

function querySort(value: unknown, policy: Policy): ZoneIssue | false {
  const routes = inZone(policy, ({ key }) => !key.sortQuery && key.include?.length !== 0);
  const problem = `Query String Sort is on, so the order of parameters does not count on ${routes}.`;
  const fix = `${CONFIGURATION}, turn it off. The policy's key.sortQuery sorts route by route.`;
  return value === "on" && !!routes && warning(problem, fix);
}

/** By their ids in the API. Every zone has the first. */
const SETTINGS: Record<string, (value: unknown, policy: Policy) => ZoneIssue | false> = {
  development_mode: (value) =>
    value === "on" &&
    error(
      "Development Mode is on, so the zone caches nothing for up to three hours.",
      `${CONFIGURATION}, turn off Development Mode.`,
    ),
  cache_level: cacheLevel,
  always_online: alwaysOnline,
  sort_query_string_for_cache: querySort,
  early_hints: (value) =>
    value === "on" &&
    warning(
      "Early Hints is on. It caches the Link headers of private pages too, and sends them to anyone.",
      "Keep what is personal out of preload links, or under Speed > Settings turn off Early Hints.",
    ),
  automatic_platform_optimization: (value) =>
    !!(value as { enabled?: boolean } | undefined)?.enabled &&
    warning(
      "Automatic Platform Optimization is on. It caches pages by its own rules, and not by the policy's.",
      "Under Speed > Settings, turn it off.",
    ),
};

export async function settings(context: DoctorContext): Promise<ZoneIssue[]> {
  const issues: ZoneIssue[] = [];
  for (const [index, [id, check]] of Object.entries(SETTINGS).entries()) {
    const setting = await readSetting(context, id).catch((failure) => {
      // The first has shown that the token may read them, so a refusal means that the plan lacks this one.
      if (index && failure instanceof ApiFailure && [400, 403, 404].includes(failure.status ?? 0)) return undefined;
      throw failure;
    });
    const issue = check(setting?.value, context.policy);
    if (issue) issues.push(issue);
  }
  return issues;
}
