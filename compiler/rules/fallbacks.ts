/** What a policy's rules give up when they reach the plan's rule quota or the length limit. */
import { CACHE_PHASE, HEADER_PHASE, PHASE_TITLES, type Phase, RESPONSE_PHASE } from "../../cloudflare/rulesets.js";
import type { Route } from "../../policies/decision/policy.js";
import type { Finding } from "../../policies/schema/problems.js";

interface Fallback {
  /** Where there is a choice, the lowest sum wins. From `GRAVE` on, it is worth a warning. */
  cost: number;
  /** The rules that are at their limit. */
  phase: Phase;
  /** Completes "so". */
  loss: string;
  fix?: string;
  /** Set where only hits or a campaign's attribution are lost. */
  keepsGuarantees?: true;
}

const GRAVE = 100;
/** The cost of taking more than half of a zone's rules: more than hits, and less than a guarantee. */
export const OVER_HALF = 20;

const SHORTEN = "Give routes equal settings or shorter lists";

/** From the cheapest to the dearest. */
const FALLBACKS = {
  "tracked-redirect": {
    cost: 2,
    phase: HEADER_PHASE,
    loss: "an origin's redirect loses the tracking parameters that a route strips",
    keepsGuarantees: true,
  },
  "error-label": {
    cost: 2,
    phase: HEADER_PHASE,
    loss: "a browser may keep an error on a static route for as long as the origin says",
  },
  "selected-label": {
    cost: 2,
    phase: HEADER_PHASE,
    loss: "a downstream proxy may share a response that a header or a cookie chose",
  },
  "private-label": {
    cost: 2,
    phase: HEADER_PHASE,
    loss: "a downstream proxy is told that one visitor's file is public",
  },
  "exact-header-guard": {
    cost: 5,
    phase: RESPONSE_PHASE,
    loss: "a header that one route on rules does not trust keeps a request from filling the cache on all of them",
    fix: SHORTEN,
    keepsGuarantees: true,
  },
  "analytics-cookies": {
    cost: 10,
    phase: RESPONSE_PHASE,
    loss: "on rules a request with only analytics cookies does not fill the cache",
    fix: SHORTEN,
    keepsGuarantees: true,
  },
  "exact-guard": {
    cost: GRAVE,
    phase: RESPONSE_PHASE,
    loss: "on rules no request with a cookie fills the cache, not even for a script or an image",
    fix: SHORTEN,
    keepsGuarantees: true,
  },
  "fallback-label": {
    cost: GRAVE,
    phase: HEADER_PHASE,
    loss: "a browser may keep an HTML page that the origin sent in place of a script or an image, or an error on a static route",
  },
  "header-removal": {
    cost: GRAVE,
    phase: HEADER_PHASE,
    loss: "clients can spoof the headers that the policy sets, on paths that the Worker does not see",
  },
  fragments: {
    cost: GRAVE,
    phase: CACHE_PHASE,
    loss: "a request for a fragment by htmx, Turbo or XMLHttpRequest can get the whole page, and a 204 is stored",
    fix: "Shorten the routes' lists, or set runOn: worker",
  },
  encodings: {
    cost: GRAVE,
    phase: CACHE_PHASE,
    loss: "paths and parameters match only as written, and not percent-encoded, such as %40 for @",
    fix: "Shorten the routes' lists, or put * for such characters",
  },
  "header-guard": {
    cost: 1000,
    phase: RESPONSE_PHASE,
    loss: "a response to one visitor's credential or forwarding header, or a logged-in user's HTML on a static route, can be stored for everyone",
  },
  guard: {
    cost: 1000,
    phase: RESPONSE_PHASE,
    loss: "a response to one visitor's cookies or tracking ids can be stored for everyone",
  },
} satisfies Record<string, Fallback>;

export type FallbackName = keyof typeof FALLBACKS;

/** A safeguard that the rules lack, or have only in a form that costs hits. */
export interface Omission extends Finding {
  lacks: FallbackName | "key-encodings";
}

export const lossOf = (name: FallbackName): string => FALLBACKS[name].loss;

export const costOf = ({ lacks }: Pick<Omission, "lacks">): number =>
  lacks === "key-encodings" ? GRAVE : FALLBACKS[lacks].cost;

export const isGrave = (omission: Omission): boolean => costOf(omission) >= GRAVE;

export const givesUpGuarantee = ({ lacks }: Omission): boolean =>
  lacks === "key-encodings" || !("keepsGuarantees" in FALLBACKS[lacks]);

/** `route` is the first of those that it concerns. */
export function omissionOf(lacks: FallbackName, route?: Route, ...below: string[]): Omission {
  const { phase, loss, fix = `${SHORTEN}, or set runOn: worker on some` }: Fallback = FALLBACKS[lacks];
  const limited = route ? `rules for route "${route.name}" and those like it` : PHASE_TITLES[phase];
  return {
    lacks,
    path: route ? ["routes", route.name, ...below] : ["routes"],
    message: `The ${limited} are at their quota or length limit, so ${loss}. ${fix}.`,
  };
}
