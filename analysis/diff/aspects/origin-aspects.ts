/** How two treatments differ in where a request goes, and in what goes with it. */

import { getOrAdd } from "../../../policies/decision/memo.js";
import type { Policy } from "../../../policies/decision/policy.js";
import { describeOrigin } from "../../../policies/decision/words/summary.js";
import { AMBIGUOUS_PATH, READS_ONLY, refusesAmbiguousPath, refusesWrites, secretsOf } from "../../explain/refusal.js";
import { IS_READ, matching } from "../../solver/cases.js";
import { any, type Formula, none } from "../../solver/formula.js";
import { HAS_AMBIGUOUS_PATH } from "../request-sets.js";
import { type Aspect, type Comparer, changed, isCached, type Treatment } from "./aspect.js";

const protectedIn = new WeakMap<Policy, Formula>();

/** Edge authentication also applies where a bypass wins. The request then goes to the bypass's origin. */
const needsAuth = (policy: Policy): Formula =>
  getOrAdd(protectedIn, policy, () => any(...policy.routes.filter(({ auth }) => auth).map(matching)));

function secretsSent({ route }: Treatment): string[] {
  const { url = "the zone's origin", rewrite } = route?.origin ?? {};
  const where = rewrite ? `${url}, with ${rewrite.from} as ${rewrite.to},` : url;
  return secretsOf(route).map(([header, secret]) => `the secret ${secret} now goes to ${where} in ${header}`);
}

/** What stops a client from requesting the origin directly. */
const protectionsOf = ({ route }: Treatment): string[] =>
  route?.origin?.r2 ? ["a bucket"] : secretsOf(route).map(([, secret]) => `the secret ${secret}`);

function secretAspects(before: Treatment, after: Treatment): Aspect[] {
  const known = secretsSent(before);
  const lost = after.route?.origin?.r2
    ? []
    : protectionsOf(before).filter((protection) => !protectionsOf(after).includes(protection));
  return [
    ...secretsSent(after)
      .filter((text) => !known.includes(text))
      .map((text): Aspect => ({ risk: "high", text })),
    ...lost.map(
      (protection): Aspect => ({
        risk: "high",
        text: `the origin behind edge authentication is no longer protected by ${protection}`,
        only: needsAuth(after.policy),
      }),
    ),
  ];
}

function refusalAspects(before: Treatment, after: Treatment): Aspect[] {
  const turned = (refuses: (one: Treatment) => boolean, what: string, status: number, only: Formula): Aspect[] =>
    refuses(before) === refuses(after)
      ? []
      : [{ risk: "medium", text: `${what} ${refuses(after) ? "now" : "no longer"} gets ${status}`, only }];
  return [
    ...turned(refusesAmbiguousPath, AMBIGUOUS_PATH, 400, HAS_AMBIGUOUS_PATH),
    ...turned(refusesWrites, READS_ONLY, 405, none(IS_READ)),
  ];
}

export const originAspects: Comparer = (before, after) => {
  if (!before.route?.origin && !after.route?.origin) return [];
  const [old, next] = [before, after].map(({ route }) => (route && describeOrigin(route)) ?? "the zone's");
  // A bucket's response is the same for all, whatever the route trusts.
  const leavesBucket = before.route?.origin?.r2 && isCached(after) && !after.route.origin?.r2;
  return [
    ...(leavesBucket
      ? changed("high", "origin", old, `${next}, which unlike a bucket can personalise its responses`)
      : changed("medium", "origin", old, next)),
    ...secretAspects(before, after),
    ...refusalAspects(before, after),
  ];
};
