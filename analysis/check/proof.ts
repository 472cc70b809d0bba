/** Proves the guarantees of the compiled rules and Worker for every request, or finds a request that violates one. */

import { CACHE_PHASE, type CacheSettings, type Rule } from "../../cloudflare/rulesets.js";
import { workerConfig } from "../../compiler/bundle/worker-config.js";
import type { Layout } from "../../compiler/compile.js";
import { decide, type Outcome } from "../../policies/decision/decide.js";
import type { Routing } from "../../policies/decision/policy.js";
import { CACHE_CONTROL_HEADERS, PRIVATE_DIRECTIVES, STREAM_TYPES } from "../../policies/decision/storage/response.js";
import { reasonFor } from "../../policies/decision/words/reason.js";
import type { Finding } from "../../policies/schema/problems.js";
import { asRequest, type ExampleRequest, formatRequest } from "../example-request.js";
import { type Region, regionsOf, where } from "../solver/cases.js";
import { eligible, guarded, lastWins, reachesWorker } from "../solver/deployed.js";
import { all, any, type Formula, likeAny, NEVER, none } from "../solver/formula.js";
import type { Solver } from "../solver/solver.js";
import { fillGuarantees, type Guarantee, lacks, siteGuarantees } from "./fill-guarantees.js";
import { headerGuarantees } from "./header-guarantees.js";
import { trackingGuarantees } from "./tracking-guarantees.js";

export interface Violation extends Finding {
  example: ExampleRequest;
}

export const NEVER_CACHED: Outcome[] = [
  "bypass",
  "odd-path",
  "signed-in-cookie",
  "signed-in-header",
  "fragment",
  "no-route",
  "no-store",
];

const PRIVATE_RESPONSES: [string, string][] = [
  ["set-cookie", "a=b"],
  ...CACHE_CONTROL_HEADERS.flatMap((name) =>
    PRIVATE_DIRECTIVES.map((directive): [string, string] => [name, directive]),
  ),
];

const cachedByWorker = (regions: Region[]): Formula =>
  any(...regions.filter(({ route }) => route?.runOn === "worker").map((region) => where(region, ["cache"])));

function overridesPrivacy(rule: Rule): boolean | undefined {
  const { edge_ttl: ttl } = rule.action_parameters as CacheSettings;
  return ttl && (ttl.mode === "override_origin" || !!ttl.status_code_ttl?.some(({ value }) => value >= 0));
}

/** `bundled` is the policy inside the Worker's bundle. */
export function violations(
  layout: Layout,
  solver: Solver,
  bundled: Routing = workerConfig(layout.policy),
): Violation[] {
  const { policy, rulesets } = layout;
  const regions = regionsOf(policy);
  const inZone = eligible(rulesets);
  const toWorker = reachesWorker(layout.workerRoutes);
  const inWorker = all(cachedByWorker(regionsOf(bundled)), toWorker);
  const found: Violation[] = [];
  const refute = (formula: Formula, describe: (why: string) => string): boolean => {
    const example = solver.example(formula);
    if (!example) return false;
    const decision = decide(policy, asRequest(example));
    const message = `A guarantee is violated: ${describe(reasonFor(decision))}, e.g. ${formatRequest(example)}. This is a bug in Cachewright. Do not deploy, and please report it.`;
    found.push({ path: decision.route ? ["routes", decision.route.name] : ["routes"], message, example });
    return true;
  };
  const holds = ([violating, text]: Guarantee): boolean => !refute(violating, () => text);
  const sources = [fillGuarantees(layout, bundled), headerGuarantees(layout), trackingGuarantees(layout)];

  for (const region of regions) {
    const uncached = where(region, NEVER_CACHED);
    const { route } = region;
    refute(all(uncached, inZone), (why) => `the rules cache a request that must not be cached (${why})`);
    refute(all(uncached, inWorker), (why) => `the Worker caches a request that must not be cached (${why})`);
    for (const guaranteesIn of sources) guaranteesIn(region).every(holds);
    if (route?.auth) {
      const requests = all(region.matches, likeAny("host", policy.hosts));
      refute(all(requests, inZone), () => "the zone caches content that needs edge authentication");
      refute(all(requests, none(toWorker)), () => "a request bypasses edge authentication");
    }
    if (route?.runOn === "worker")
      refute(
        all(where(region, ["cache"]), none(toWorker)),
        (why) => `no Worker route covers a request that the Worker must serve (${why})`,
      );
  }

  // With `otherwise: cloudflare-default`, the user has opted out for requests that no route matches.
  const managed = all(
    likeAny("host", policy.hosts),
    inZone,
    policy.otherwise === "bypass" ? all() : any(...regions.filter(({ route }) => route).map(({ matches }) => matches)),
  );
  refute(
    all(lastWins(rulesets[CACHE_PHASE]?.rules ?? [], overridesPrivacy, NEVER), managed),
    () => "a rule's TTL overrides the origin's private or no-store",
  );
  const streams = lacks(layout, "guard") ? [] : STREAM_TYPES.map((type): [string, string] => ["content-type", type]);
  [...PRIVATE_RESPONSES, ...streams].every((header) =>
    holds([
      all(none(guarded(rulesets, header)), managed),
      `no rule keeps a response with ${header.join(": ")} from being stored`,
    ]),
  );
  siteGuarantees(layout).every(holds);
  return found;
}
