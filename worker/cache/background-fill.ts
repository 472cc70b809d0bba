/** A request without what is personal in it. Only the cache's view of the headers changes, so a hit pays nothing. */
import { cookiePairs } from "../../policies/decision/cookies.js";
import { isAnalyticsPair } from "../../policies/decision/storage/analytics-cookies.js";
import { mediaTypeOf } from "../../policies/decision/storage/response.js";
import type { Blocker, Sharing } from "../../policies/decision/storage/sharing.js";
import type { KeyedExchange } from "../exchange.js";
import { type Meta, selectorOf } from "./entry.js";

const hiding = (
  { headers }: KeyedExchange,
  { cleanCookie }: Sharing,
  hidden: string[] = [],
): KeyedExchange["headers"] => ({
  get: (name) =>
    name === "cookie" ? cleanCookie(headers.get(name)) : hidden.includes(name) ? null : headers.get(name),
  keys: () => [...headers.keys()].filter((name) => !hidden.includes(name)),
});

/** Without other cookies, where the route strips them. */
export const stripped = (exchange: KeyedExchange, sharing: Sharing): KeyedExchange =>
  exchange.route.otherCookies === "strip" ? { ...exchange, headers: hiding(exchange, sharing) } : exchange;

/** A header that the response varies on is in the cache key. */
export const notCoveredBy = (vary: string[], blockers: Blocker[]): Blocker[] =>
  blockers.filter(({ reason, cause }) => reason !== "header" || !vary.includes(cause));

export interface BackgroundFill {
  exchange: KeyedExchange;
  /** What the response must vary on, since the request still has these untrusted headers. */
  vary: string[];
  /** It may get another page than the visitor, for an entry that only such visitors read. So the bodies must match. */
  needsSameBody: boolean;
}

/**
 * Also without untrusted headers, tracking parameters and the Referer, which holds those of the page before. Undefined
 * where the response varies on what is left out, so that the entry would be of no use to such visitors.
 */
export function backgroundFillFor(
  own: KeyedExchange,
  sharing: Sharing,
  blockers: Blocker[],
  vary: string[],
): BackgroundFill | undefined {
  const untrusted = blockers.flatMap(({ reason, cause }) => (reason === "header" ? cause : []));
  const dropped = untrusted.filter((name) => !vary.includes(name));
  const exchange = {
    ...own,
    personal: false,
    url: { ...own.url, query: sharing.cleanQuery(own.url.query) },
    headers: hiding(own, sharing, own.route.key.headers.includes("referer") ? dropped : [...dropped, "referer"]),
  };
  if (selectorOf(exchange, vary) !== selectorOf(own, vary)) return undefined;
  const kept = cookiePairs(exchange.headers.get("cookie"));
  const losesCookie = cookiePairs(own.headers.get("cookie")).some(
    (pair) => pair && !kept.includes(pair) && !isAnalyticsPair(pair),
  );
  // A group's cookie may count only beside a session. And a visitor can send the very header that a hook sets.
  const needsSameBody = (kept.length > 0 && losesCookie) || (dropped.length > 0 && (kept.length > 0 || !!own.hooked));
  return { exchange, vary: untrusted.filter((name) => vary.includes(name)), needsSameBody };
}

/** The visitor's own response, which a background fill that follows it must agree with. */
export interface Expected {
  meta: Meta;
  /** Only with `needsSameBody`. */
  body?: Uint8Array;
}

const typeOf = ({ headers }: Meta): string =>
  mediaTypeOf(new Headers(headers.filter(([name]) => name === "content-type")));

export const isSameKind = (a: Meta, b: Meta): boolean => a.status === b.status && typeOf(a) === typeOf(b);

export const isSameBody = (a: Uint8Array, b: Uint8Array): boolean =>
  a.length === b.length && a.every((byte, index) => byte === b[index]);
