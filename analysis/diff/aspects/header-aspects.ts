/** How two routes differ in which request headers may affect a cached response. */
import { isStoredInZone } from "../../../policies/decision/capabilities.js";
import { headerNames } from "../../../policies/decision/match-shape.js";
import type { Route } from "../../../policies/decision/policy.js";
import { trustedHeaders } from "../../../policies/decision/storage/request-headers.js";
import { sharingOf } from "../../../policies/decision/storage/sharing.js";
import { normaliseUrl } from "../../../policies/decision/url.js";
import { wildcardCovers } from "../../../policies/decision/wildcard.js";
import { hasHeader } from "../../solver/conditions.js";
import type { Aspect, CachedTreatment } from "./aspect.js";

/** These stand for every header that no policy names: one that is a credential by its name, and one that is not. */
const UNNAMED_HEADERS = ["x-other0-token", "x-other0"];
const SOME_URL = normaliseUrl("https://host/");

/** The Worker sends these in place of the visitor's own. */
const setBy = ({ origin }: Route): string[] => Object.keys(origin?.headers ?? {});

/** Whether the origin sees the visitor's header on a request that fills the cache. */
function fillsWith({ policy, route }: CachedTreatment, name: string): boolean {
  const { blockers, isRemoved } = sharingOf(policy, route);
  const isDropped = route.runOn === "worker" && (isRemoved(name) || setBy(route).includes(name));
  return !isDropped && !blockers(SOME_URL, { get: () => null, keys: () => [name] }).length;
}

/** Sample names for a pattern. The policy must not name them: a request with a login header is not cached, and so shows nothing. */
const namesFor = (pattern: string): string[] => UNNAMED_HEADERS.map((filler) => pattern.replaceAll("*", filler));

/** The headers that a route trusts by name, and that are not in its cache key. */
const listedBy = ({ trustHeaders = [], match, key }: Route): string[] => [
  ...new Set([...trustHeaders, ...headerNames(match, true).filter((name) => !key.headers.includes(name))]),
];

/** What `one` trusts and `other` does not. */
function widened(
  one: CachedTreatment,
  other: CachedTreatment,
  effect: Pick<Aspect, "risk" | "purge">,
  when: string,
): Aspect[] {
  const known = trustedHeaders(other.route);
  const differs = (name: string): boolean => fillsWith(one, name) && !fillsWith(other, name);
  const listed = [...new Set([...listedBy(one.route), ...setBy(other.route)])].flatMap((pattern): Aspect[] => {
    const [names, isWritten] = [namesFor(pattern), one.route.trustHeaders?.includes(pattern)];
    const isNew = isWritten && !known.some((wider) => wildcardCovers(wider, pattern));
    if (!isNew && !names.some(differs)) return [];
    const shown = hasHeader(names.find(differs) ?? (names[0] as string));
    const text = `${isWritten ? "trustHeaders: " : ""}a response to a request with the header ${pattern} is ${when} stored for everyone`;
    return [{ ...effect, text, ...(pattern.includes("*") ? { shownBy: shown } : { only: shown }) }];
  });
  const isAllListed = one.route.trustHeaders?.includes("*");
  const unnamed = isAllListed && listed.length ? undefined : UNNAMED_HEADERS.find(differs);
  const text = `a request with a header that the policy does not name, such as ${unnamed}, ${when} fills the cache`;
  return unnamed ? [...listed, { ...effect, text, shownBy: hasHeader(unnamed) }] : listed;
}

export const headerAspects = (before: CachedTreatment, after: CachedTreatment): Aspect[] => [
  ...widened(after, before, { risk: "high" }, "now"),
  ...widened(before, after, { risk: "medium", purge: isStoredInZone(after.route) }, "no longer"),
];
