/** Looks at the zone before any resource is touched. */

import * as pulumi from "@pulumi/pulumi";
import { ApiFailure } from "./api-client.js";
import type { Scope } from "./scope.js";
import { clientFor, knownValue } from "./scope.js";
import { isMocked, stop } from "./stop.js";
import { type LiveRuleset, readRuleset } from "./zone-rules/live-ruleset.js";
import { type Approach, approachTo, type Claim } from "./zone-rules/ownership.js";

const zonesInProgram = new WeakMap<object, Map<string, Claim["ownership"]>>();

function claimZone(zoneId: string, ownership: Claim["ownership"]): void {
  const program = pulumi.runtime.getStackResource();
  if (!program) return;
  const zones = zonesInProgram.get(program) ?? new Map();
  zonesInProgram.set(program, zones);
  if (zones.has(zoneId) && (zones.get(zoneId) !== "share" || ownership !== "share")) {
    stop(
      'Two EdgeCache components use one zone. Give one of them a list of policies, or set ownership to "share" on both.',
    );
  }
  zones.set(zoneId, ownership);
}

async function readZone(scope: Scope, claims: Claim[]): Promise<(LiveRuleset | undefined)[]> {
  const zoneId = await knownValue(scope.zoneId);
  if (zoneId === undefined) return [];
  claimZone(zoneId, scope.ownership);
  if (isMocked()) return [];
  const client = await clientFor(scope);
  const read = ({ phase, wanted }: Claim): Promise<LiveRuleset | undefined> =>
    readRuleset(client, zoneId, phase).catch((error) => {
      // A token need not reach a phase that the policy does not use, and could then delete nothing there either.
      if (error instanceof ApiFailure && error.status === 403 && !wanted.length) return undefined;
      return stop(`Nothing was deployed, because the zone's ${phase} rules cannot be read: ${error.message}`);
    });
  return Promise.all(claims.map(read));
}

/** How each claim's phase is managed. Stops the program where someone's rule could be lost. */
export async function preflight(scope: Scope, claims: Claim[]): Promise<Approach[]> {
  const live = await readZone(scope, claims);
  const approaches = claims.map((claim, index) => approachTo(claim, live[index]));
  const refusals = approaches.flatMap((approach) => approach.refusals);
  if (refusals.length) stop(["Nothing was deployed.", ...refusals].join("\n"));
  for (const warning of approaches.flatMap((approach) => approach.warnings))
    await pulumi.log.warn(warning, scope.parent);
  return approaches;
}
