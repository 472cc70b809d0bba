/** The same visit with less of the visitor in it. Only what the cache reads changes, so a hit pays nothing for it. */
import type { Sharing } from "../../policies/decision/storage/sharing.js";
import type { Visit } from "../visit.js";
import { type Meta, selectorOf } from "./entry.js";
import type { Flights } from "./flights.js";
import type { Lookup } from "./tiers.js";

/** Seconds before a clean request that came to nothing is first tried again. */
const BACKOFF = 10;

const hiding = ({ headers }: Visit, { cleanCookie }: Sharing, hidden?: string): Visit["headers"] => ({
  get: (name) => (name === "cookie" ? cleanCookie(headers.get(name)) : name === hidden ? null : headers.get(name)),
});

/** Without other cookies, where the route strips them. */
export const stripped = (visit: Visit, sharing: Sharing): Visit =>
  visit.route.otherCookies === "strip" ? { ...visit, headers: hiding(visit, sharing) } : visit;

/**
 * Also without tracking parameters, and without the Referer, which holds those of the page before. Undefined where
 * the response varies on what is left out, so that the copy would be of no use to such visitors.
 */
export function standIn(visit: Visit, sharing: Sharing, vary: string[]): Visit | undefined {
  const clean = {
    ...visit,
    personal: false,
    url: { ...visit.url, query: sharing.cleanQuery(visit.url.query) },
    headers: hiding(visit, sharing, visit.route.key.headers.includes("referer") ? undefined : "referer"),
  };
  return selectorOf(clean, vary) === selectorOf(visit, vary) ? clean : undefined;
}

/** A clean request that follows a visitor's own. The other order would use up one-time links. */
export interface Follower {
  visit: Visit;
  /** That of the visitor's own answer. */
  status: number;
  /** Ends the backoff. */
  succeeded?(): void;
}

/** The request that makes the copy after an answer that could have been stored, or what to tell those who wait. */
export function cleanFollower(
  { sharing, flights }: { sharing: Sharing; flights: Flights },
  own: Visit,
  lookup: Lookup,
  flight: string,
  { status, vary }: Meta,
): Follower | "skipped" | "unshared" {
  const visit = standIn(own, sharing, [...vary, ...(lookup.first?.vary ?? [])]);
  if (!visit) return "unshared";
  if (own.mode === "refetch") return { visit, status };
  // A URL with a query may be a link that works once, or that nobody else will ask for.
  if (!lookup.entry && own.key.url.includes("?") && !flights.missedTwice(flight)) return "skipped";
  const succeeded = flights.claim(`clean ${flight}`, BACKOFF, lookup.since);
  return succeeded ? { visit, status, succeeded } : "unshared";
}
