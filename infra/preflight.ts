/** Looks at the zone before any resource is touched. */

import * as pulumi from "@pulumi/pulumi";
import { type ApiZone, dryRunError, readRuleset } from "../cloudflare/api-calls.js";
import { ApiFailure } from "../cloudflare/api-client.js";
import { readRequestChanges } from "../cloudflare/request-changes.js";
import { CACHE_PHASE, type LiveRuleset, PHASES, RESPONSE_PHASE } from "../cloudflare/rulesets.js";
import { requiredRules } from "../compiler/rules/optional-rules.js";
import {
  type Advice,
  fitted,
  type LiveRulesets,
  laterRules,
  overlappingHosts,
  overruledBypasses,
  refusalIn,
  type StackRules,
  wantedIn,
} from "../compiler/zone/ownership.js";
import { accepted, type DryRun } from "../compiler/zone/prefix-test.js";
import { addedHeaders, overriddenHosts, unreadSettings } from "../compiler/zone/request-changes.js";
import type { Policy } from "../policies/decision/policy.js";
import { type ComponentScope, clientFor, knownValue } from "./scope.js";
import { isMocked, stop } from "./stop.js";

const claimsInProgram = new WeakMap<object, Map<string, StackRules[]>>();

/** The zone does not show yet what another component of this program is about to deploy. */
function claimZone(zoneId: string, claim: StackRules): void {
  const program = pulumi.runtime.getStackResource();
  if (!program) return;
  const zones = claimsInProgram.get(program) ?? new Map<string, StackRules[]>();
  claimsInProgram.set(program, zones);
  const earlier = zones.get(zoneId) ?? [];
  for (const other of earlier) {
    if (other.ownership !== "share" || claim.ownership !== "share") {
      stop(
        'Two EdgeCache components use one zone. Give one of them a list of policies, or set ownership to "share" on both.',
      );
    }
    const hosts = overlappingHosts(claim, wantedIn(other, CACHE_PHASE));
    if (hosts.length) stop(`Two EdgeCache components cover ${hosts.join(", ")}. Give each host one policy.`);
  }
  zones.set(zoneId, [...earlier, claim]);
}

async function reach(scope: ComponentScope, claim: StackRules): Promise<ApiZone | undefined> {
  const zoneId = await knownValue(scope.zoneId);
  if (zoneId === undefined) return undefined;
  claimZone(zoneId, claim);
  return isMocked() ? undefined : { client: await clientFor(scope), zoneId };
}

/** Adds to `closed` the phases that the token may not read. */
async function readRulesets(zone: ApiZone, claim: StackRules, closed: string[]): Promise<LiveRulesets> {
  const read = (phase: string): Promise<LiveRuleset | undefined> =>
    readRuleset(zone, phase).catch((error) => {
      // A token need not reach a phase that the policy can do without, and could then delete nothing there either.
      if (error instanceof ApiFailure && error.status === 403 && !(phase in requiredRules(claim)))
        return void closed.push(phase);
      return stop(`Nothing was deployed, because the zone's ${phase} rules cannot be read: ${error.message}`);
    });
  return Object.fromEntries(await Promise.all(PHASES.map(async (phase) => [phase, await read(phase)])));
}

/** A preview's token may not write, and a dry run that fails for another reason must not stop the update. */
const dryRunIn = (zone: ApiZone): DryRun | undefined =>
  pulumi.runtime.isDryRun()
    ? undefined
    : (rules) =>
        dryRunError(zone, RESPONSE_PHASE, rules).catch((error) => {
          if (!(error instanceof ApiFailure)) throw error;
          return undefined;
        });

async function warnOfRequestChanges(scope: ComponentScope, zone: ApiZone, policies: Policy[]): Promise<void> {
  const { changes, unread } = await readRequestChanges(zone);
  const advice = policies.flatMap((policy) => [...overriddenHosts(policy, changes), ...addedHeaders(policy, changes)]);
  for (const warning of texts(advice)) await pulumi.log.warn(warning, scope.parent);
  for (const note of texts([unreadSettings(unread)])) await pulumi.log.info(note, scope.parent);
}

const texts = (all: (Advice | undefined)[]): string[] =>
  all.flatMap((advice) => (advice ? `${advice.problem}\n  ${advice.fix}` : []));

/** The zone's rulesets, and as much of the claim as fits. Stops the program where someone's rule could be lost. */
export async function preflight(
  scope: ComponentScope,
  wanted: StackRules,
  policies: Policy[],
): Promise<{ live: LiveRulesets; claim: StackRules }> {
  const closed: string[] = [];
  const zone = await reach(scope, wanted);
  const live = zone ? await readRulesets(zone, wanted, closed) : {};
  const fit = fitted(wanted, live, closed);
  const refusals = texts(PHASES.map((phase) => refusalIn(fit.claim, phase, live)));
  if (refusals.length) stop(["Nothing was deployed.", ...refusals].join("\n"));
  const { claim, advice } = await accepted(fit.claim, live, zone && dryRunIn(zone));
  for (const warning of texts([...fit.advice, ...advice, overruledBypasses(claim, live), laterRules(claim, live)]))
    await pulumi.log.warn(warning, scope.parent);
  if (zone) await warnOfRequestChanges(scope, zone, policies);
  return { live, claim };
}
