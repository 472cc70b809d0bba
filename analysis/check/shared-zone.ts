/** A zone's rule quotas apply to all of its stacks together. */

import { PLAN_LIMITS } from "../../cloudflare/plans.js";
import { countedRules, PHASE_TITLES, PHASES } from "../../cloudflare/rulesets.js";
import { zoneNameOf } from "../../cloudflare/zone-name.js";
import type { Layout } from "../../compiler/compile.js";
import { hostsOverlap } from "../../compiler/overlap.js";
import { requiredRules } from "../../compiler/rules/optional-rules.js";
import type { Finding } from "../../policies/schema/problems.js";

export interface Stack {
  env: string;
  layout: Layout;
  /** Set if the stack's config file has it. */
  zoneId?: string;
}

function mayShare(a: Stack, b: Stack): boolean {
  const [ours, theirs] = [a.layout.policy, b.layout.policy];
  // A deploy refuses a host that another stack in the zone has.
  if (hostsOverlap(ours.hosts, theirs.hosts)) return false;
  if (a.zoneId && b.zoneId) return a.zoneId === b.zoneId;
  const zones = theirs.hosts.map(zoneNameOf);
  return ours.plan === theirs.plan && ours.hosts.some((host) => zones.includes(zoneNameOf(host)));
}

/** The stack with as many others as could be in its zone at once, in the policy's order. */
function zoneOf(stack: Stack, stacks: Stack[]): Stack[] {
  const zone = [stack];
  for (const other of stacks) if (zone.every((member) => mayShare(member, other))) zone.push(other);
  return stacks.filter((one) => zone.includes(one));
}

const sum = (counts: number[]): number => counts.reduce((total, count) => total + count, 0);

/** The rule quotas that the stacks in this stack's zone exceed together. */
export function zoneShortages(stack: Stack, stacks: Stack[]): Finding[] {
  const zone = zoneOf(stack, stacks);
  const { rules: limit, title } = PLAN_LIMITS[stack.layout.policy.plan];
  return PHASES.flatMap((phase) => {
    const counts = zone.map(({ layout }) => countedRules(layout.rulesets, phase).length);
    if (zone.length < 2 || sum(counts) <= limit) return [];
    const required = sum(zone.map(({ layout }) => countedRules(requiredRules(layout), phase).length));
    const message =
      `${zone.map(({ env }) => env).join(" and ")} need ${counts.join(" + ")} ${PHASE_TITLES[phase]}, and the ${title} plan has ${limit}. ` +
      `If they share a zone, the last to deploy ${required > limit ? "stops" : "goes without a safeguard"}. ` +
      "In one of them, give routes equal settings so that they share rules, or move it to its own zone.";
    return [{ path: ["environments"], message }];
  });
}
