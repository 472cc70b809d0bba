/** How two treatments differ in their edge features. */
import type { Route } from "../../../policies/decision/policy.js";
import { NO_STORE } from "../../../policies/decision/seconds.js";
import { edgeTtlFor } from "../../../policies/decision/storage/response.js";
import { wildcardCovers } from "../../../policies/decision/wildcard.js";
import { describeFeatures } from "../../../policies/decision/words/feature-summary.js";
import { type Aspect, type Comparer, changed, isCached, type Treatment } from "./aspect.js";
import { changedText } from "./changed-text.js";

type DescribedFeature = "cors" | "wordpress" | "spaFallback" | "experiments" | "flags";

/** `danger` says why a change is a high risk, if it is. */
const feature =
  (name: DescribedFeature, danger: (before: Treatment, after: Treatment) => string | false = () => false): Comparer =>
  (before, after) => {
    const [old, next] = [before, after].map(({ route }) => route?.[name] && describeFeatures(route)[name]);
    if (old === next) return [];
    const why = danger(before, after);
    return why ? changed("high", name, old, `${next ?? "none"}, so ${why}`) : changed("medium", name, old, next);
  };

export const spaFallbackAspects = feature(
  "spaFallback",
  (_before, after) =>
    isCached(after) &&
    !after.route.spaFallback &&
    edgeTtlFor(after.route, 404) !== NO_STORE &&
    "the origin's own 404 is served from the cache",
);

export const corsAspects = feature("cors", (before, after) => {
  const isNew = (origin: string): boolean =>
    !before.route?.cors?.origins.some((known) => wildcardCovers(known, origin));
  return !!after.route?.cors?.origins.some(isNew) && "more sites can read the responses";
});

export const wordpressAspects = feature(
  "wordpress",
  (_before, after) =>
    isCached(after) &&
    !after.route.wordpress &&
    "pages that the plugin marks as uncacheable, or that its cookies bypass, are served from the cache",
);

/** Each variant has its own cache entry. */
const variants = (name: "experiments" | "flags", namesOf: (route: Route) => string[]): Comparer =>
  feature(
    name,
    (before, after) =>
      isCached(before) &&
      isCached(after) &&
      namesOf(before.route).some((one) => !namesOf(after.route).includes(one)) &&
      "visitors of different variants now share a cache entry",
  );

export const experimentAspects = variants("experiments", ({ experiments = {} }) => Object.keys(experiments));
export const flagAspects = variants("flags", ({ flags = [] }) => flags);

const html =
  (name: string, textOf: (route?: Route) => string | undefined): Comparer =>
  (before, after): Aspect[] => {
    const [old, next] = [textOf(before.route), textOf(after.route)];
    return old === next ? [] : [{ risk: "medium", text: `${name} ${changedText(old, next)}` }];
  };

const INJECTED = (["head", "body"] as const).map((tag) => html(`inject.${tag}`, (route) => route?.inject?.[tag]));

export const injectAspects: Comparer = (before, after) => INJECTED.flatMap((compare) => compare(before, after));
export const outageAspects = html("outagePage", (route) => route?.outagePage);

/** A hook can respond before edge authentication, or replace the request. Its code is not analysed, so any change is high. */
export const hookAspects: Comparer = (before, after) => {
  const [old, next] = [before, after].map(({ route, policy }) =>
    route?.runOn === "worker" ? policy.hooksDigest : undefined,
  );
  if (old === next) return [];
  const file = (next ? after : before).policy.worker.hooks?.replace(/.*[/\\]/, "");
  const text = old && next ? `the code of ${file} changed` : `${file} ${next ? "now runs" : "no longer runs"}`;
  const isForAll = before.policy.hooksDigest !== after.policy.hooksDigest;
  // A cache entry is the response to the request that the old hook made.
  const purge =
    isForAll && [before, after].every(({ route, outcome }) => outcome === "cache" && route?.runOn === "worker");
  const about = isForAll ? "worker.hooks" : undefined;
  return [{ risk: "high", text: `${text}, and a hook can change any response`, purge, about }];
};
