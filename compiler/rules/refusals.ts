/** The answers that one route does not store, beyond those that none does, and what a cap reads of a lifetime. */

import {
  and,
  atom,
  contains,
  type Expression,
  FALSE,
  not,
  or,
  quote,
  TRUE,
} from "../../cloudflare/rules-language/expression.js";
import { requiredVary } from "../../policies/decision/key.js";
import type { Route, StatusRange } from "../../policies/decision/policy.js";
import { runsOfStatuses } from "../../policies/decision/statuses.js";
import { edgeTtlFor, PUBLIC_DIRECTIVES } from "../../policies/decision/storage/response.js";
import * as is from "./conditions.js";

const CONTROL = `${is.responseHeader("cache-control")}[0]`;

const says = (directive: string): Expression => is.responseSays("cache-control", directive);

export const statusesWhere = (test: (status: number) => boolean): StatusRange[] =>
  runsOfStatuses((status) => (test(status) ? 0 : undefined));

/** These outrank Cache-Control, until a rule edits that. */
export const hasCdnLifetime: Expression = or(
  is.responseHas("cdn-cache-control"),
  is.responseHas("cloudflare-cdn-cache-control"),
);

const isOutranked: Expression = or(hasCdnLifetime, is.responseHas("surrogate-control"));

/** A rule cannot search for a number, so it reads one only where it knows what stands before it. */
const startsOf = (directive: string): string[] => [`${directive}=`, `public, ${directive}=`];

const startsWith = (start: string): Expression => atom(`starts_with(${CONTROL}, ${quote(start)})`);

const hasLegibleLifetime: Expression = and(
  or(...startsOf("s-maxage").map(startsWith), and(or(...startsOf("max-age").map(startsWith)), not(says("s-maxage")))),
  not(isOutranked),
);

/** Nor can it convert one. Numbers of equal length compare as their text does, and a comma sorts before a digit. */
function numberAtMost(at: number, limit: number): Expression {
  const end = at + String(limit).length;
  const [digits, withNext] = [`substring(${CONTROL}, ${at}, ${end})`, `substring(${CONTROL}, ${at}, ${end + 1})`];
  return or(
    atom(`len(${CONTROL}) lt ${end}`),
    contains(digits, ","),
    and(or(atom(`len(${CONTROL}) eq ${end}`), contains(withNext, ",")), atom(`${digits} le "${limit}"`)),
  );
}

const isBelow = (cap: number, directive: string): Expression =>
  or(...startsOf(directive).map((start) => and(startsWith(start), numberAtMost(start.length, cap - 1))));

/** Whether the origin's lifetime stands in place of the cap, for an answer to which the route gives none. Any illegible one is refused. */
export const isWithin = (cap: number): Expression =>
  or(says("no-cache"), isBelow(cap, "s-maxage"), isBelow(cap, "max-age"));

/** The same where the route gives the cap as its TTL, which only a word to shared caches shortens. */
export const shortens = (cap: number): Expression => and(isBelow(cap, "s-maxage"), not(isOutranked));

/** The counterpart of `withheldBy`, for what single routes ask. */
export const hasConsent = ({ respectNoCache, requirePublic }: Route): Expression =>
  and(respectNoCache ? not(says("no-cache")) : TRUE, requirePublic ? or(...PUBLIC_DIRECTIVES.map(says)) : TRUE);

/** The counterpart of `missingFromVary`. */
const outgrowsKey = ({ key }: Route): Expression =>
  or(
    ...requiredVary(key).map((name) => not(is.variesOn(name))),
    key.origin === false ? and(is.echoesOrigin, not(is.variesOn("origin"))) : FALSE,
  );

const evadesCap = (route: Route): Expression =>
  route.maxEdgeTtl
    ? and(is.statusIn(statusesWhere((status) => edgeTtlFor(route, status) === null)), not(hasLegibleLifetime))
    : FALSE;

export const isRefused = (route: Route): Expression => or(outgrowsKey(route), not(hasConsent(route)), evadesCap(route));
