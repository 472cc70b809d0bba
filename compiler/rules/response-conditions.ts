/** The responses that a single route does not store, and how a rule compares the origin's TTL with a cap. */

import {
  and,
  atom,
  contains,
  type Expression,
  FALSE,
  not,
  or,
  quote,
} from "../../cloudflare/rules-language/expression.js";
import { requiredVary } from "../../policies/decision/key.js";
import type { Route, StatusRange } from "../../policies/decision/policy.js";
import { runsOfStatuses } from "../../policies/decision/statuses.js";
import { originConditions } from "../../policies/decision/storage/origin-conditions.js";
import { hasTtlCap, type TtlCap, ttlCap } from "../../policies/decision/storage/ttl.js";
import * as is from "./conditions.js";

const CONTROL = `${is.responseHeader("cache-control")}[0]`;

const says = (directive: string): Expression => is.responseSays("cache-control", directive);

export const statusesWhere = (test: (status: number) => boolean): StatusRange[] =>
  runsOfStatuses((status) => (test(status) ? 0 : undefined));

/** These outrank Cache-Control, until a rule edits that. */
export const hasCdnTtl: Expression = or(
  is.responseHas("cdn-cache-control"),
  is.responseHas("cloudflare-cdn-cache-control"),
);

const isOutranked: Expression = or(hasCdnTtl, is.responseHas("surrogate-control"));

/** A rule cannot search for a number, so it reads one only where it knows what stands before it. */
const startsOf = (directive: string): string[] => [`${directive}=`, `public, ${directive}=`];

const startsWith = (start: string): Expression => atom(`starts_with(${CONTROL}, ${quote(start)})`);

const hasReadableTtl: Expression = and(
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

/** Whether the origin's TTL stands in place of the cap. `isRefused` covers a TTL that no rule can read. */
export const isShortenedByOrigin = ({ seconds, shortenedBy }: TtlCap): Expression =>
  shortenedBy === "any"
    ? or(says("no-cache"), isBelow(seconds, "s-maxage"), isBelow(seconds, "max-age"))
    : and(isBelow(seconds, "s-maxage"), not(isOutranked));

export const meetsOriginConditions = (route: Route): Expression =>
  and(
    ...originConditions(route).map(({ directives, isRequired }) => {
      const saysOne = or(...directives.map(says));
      return isRequired ? saysOne : not(saysOne);
    }),
  );

/** The counterpart of `missingFromVary`. */
const outgrowsKey = ({ key }: Route): Expression =>
  or(
    ...requiredVary(key).map((name) => not(is.variesOn(name))),
    key.origin === false ? and(is.echoesOrigin, not(is.variesOn("origin"))) : FALSE,
  );

const evadesCap = (route: Route): Expression =>
  hasTtlCap(route)
    ? and(is.statusIn(statusesWhere((status) => ttlCap(route, status)?.shortenedBy === "any")), not(hasReadableTtl))
    : FALSE;

export const isRefused = (route: Route): Expression =>
  or(outgrowsKey(route), not(meetsOriginConditions(route)), evadesCap(route));
