/** How two cache keys differ, with the requests that show it. */

import { droppedParameters, keepsParameter } from "../../../policies/decision/key.js";
import type { KeySettings } from "../../../policies/decision/policy.js";
import { chooseLanguage, chooseType } from "../../../policies/decision/request.js";
import { anyWildcardTest, type Test } from "../../../policies/decision/wildcard.js";
import { someOf } from "../../../policies/decision/words/format.js";
import { sendsCookie, withParameter } from "../../solver/cases.js";
import { hasCookie, hasHeader, hasParameter, hasQuery, headerIs } from "../../solver/conditions.js";
import { any, type Formula, like, likeAny, none } from "../../solver/formula.js";
import { hasCapital, IS_TRACKED } from "../request-sets.js";
import type { Aspect } from "./aspect.js";

const loses = (what: string, rest: Partial<Aspect> = {}): Aspect => ({
  risk: "high",
  text: `the cache key loses ${what}, so requests that differ in it share a cache entry`,
  ...rest,
});
const gains = (what: string, rest: Partial<Aspect> = {}): Aspect => ({
  risk: "medium",
  text: `the cache key gains ${what}; the cache starts cold`,
  ...rest,
});

/** A name for each pattern: itself, or one that only its star matches. Together they stand for all names. */
const samples = (patterns: string[]): [label: string, name: string][] =>
  [...new Set(patterns)].map((pattern) => [pattern, pattern.replaceAll("*", "x0")]);

const UNLISTED = "of any unlisted name";

/** For each named part of a cache key: the requests that match a pattern, and the plainest that send a name. */
const NAMED: Record<
  "parameter" | "header" | "cookie",
  [has: (pattern: string) => Formula, shown: (name: string) => Formula]
> = {
  parameter: [(pattern) => (pattern === UNLISTED ? hasQuery : hasParameter(pattern)), withParameter],
  header: [hasHeader, hasHeader],
  cookie: [hasCookie, sendsCookie],
};

function namesAspects(noun: keyof typeof NAMED, names: [string, string][], before: Test, after: Test): Aspect[] {
  const [has, shown] = NAMED[noun];
  return [loses, gains].flatMap((aspect) => {
    const moved = names.filter(([, name]) => before(name) !== after(name) && before(name) === (aspect === loses));
    if (!moved.length) return [];
    const labels = moved.map(([label]) => label);
    const shownBy = any(...moved.map(([, name]) => shown(name)));
    return [aspect(`the ${noun} ${someOf(labels, 4)}`, { only: any(...labels.map(has)), shownBy })];
  });
}

function queryAspects(before: KeySettings, after: KeySettings): Aspect[] {
  const patterns = [before, after].flatMap((key) => [
    ...(key.include ?? []),
    ...droppedParameters(key),
    ...(key.stripped ?? []),
  ]);
  // No response can depend on what the origin does not see.
  const isStripped = anyWildcardTest(after.stripped ?? []);
  const names: [string, string][] = [
    [UNLISTED, "other0"],
    ...samples(patterns).filter(([, name]) => !isStripped(name)),
  ];
  const aspects = namesAspects("parameter", names, keepsParameter(before), keepsParameter(after));
  if (before.sortQuery === after.sortQuery) return aspects;
  const inBoth = names
    .flatMap(([, name]) => [name, `${name}1`])
    .filter((name) => keepsParameter(before)(name) && keepsParameter(after)(name));
  const unsorted = inBoth.slice(0, 6).flatMap((low) =>
    inBoth
      .slice(0, 6)
      .filter((high) => high > low)
      .map((high) => `${high}=1&${low}=1`),
  );
  const shownBy = likeAny(
    "query",
    unsorted.flatMap((pair) => [pair, `*&${pair}`]),
  );
  const aspect = after.sortQuery ? loses : gains;
  return [...aspects, aspect("the order of parameters", { only: like("query", "*&*"), shownBy })];
}

function strippingAspects({ stripped: before }: KeySettings, { stripped: after }: KeySettings): Aspect[] {
  if (!before === !after) return [];
  const text = `the origin ${after ? "no longer" : "now"} sees tracking parameters`;
  return [{ risk: "medium", text, only: IS_TRACKED }];
}

function flagAspects(what: string, before: unknown, after: unknown, rest?: Partial<Aspect>): Aspect[] {
  if (!before === !after) return [];
  return [(before ? loses : gains)(what, rest)];
}

function languageAspects({ language: before }: KeySettings, { language: after }: KeySettings): Aspect[] {
  if (!before || !after) return flagAspects("the language", before, after);
  const asked = [
    ...[before, after].flatMap((list) =>
      list === true ? [] : [...list, ...list.map((tag) => tag.split("-", 1)[0] as string)],
    ),
    "zu",
  ];
  const differing = asked.find((header) => chooseLanguage(header, before) !== chooseLanguage(header, after));
  if (!differing) return [];
  const shown = (list: string[] | true): string => (list === true ? "any" : list.join(" "));
  const dropped = after !== true && (before === true || before.some((tag) => !after.includes(tag)));
  return [
    {
      risk: dropped ? "high" : "medium",
      text: `the cache key's languages ${shown(before)} -> ${shown(after)}`,
      shownBy: headerIs("accept-language", [differing]),
    },
  ];
}

function typeAspects({ accept: before }: KeySettings, { accept: after }: KeySettings): Aspect[] {
  if (!before || !after) return flagAspects("the media type", before, after);
  if (before.join() === after.join()) return [];
  const risk = before.some((type) => !after.includes(type)) ? "high" : "medium";
  const differing = [...before, ...after, "*/*"].find(
    (header) => chooseType(header, before) !== chooseType(header, after),
  );
  const shown = differing && { shownBy: headerIs("accept", [differing]) };
  return [{ risk, text: `the cache key's media types ${before.join(" ")} -> ${after.join(" ")}`, ...shown }];
}

function hostAspects({ host: before }: KeySettings, { host: after }: KeySettings): Aspect[] {
  if (before === after) return [];
  if (before && after)
    return [{ risk: "medium", text: `the cache key's host ${before} -> ${after}; the cache starts cold` }];
  return flagAspects("the host", !before, !after, { only: none(like("host", before ?? after ?? "")) });
}

const listAspects = (noun: keyof typeof NAMED, before: string[], after: string[]): Aspect[] =>
  namesAspects(noun, samples([...before, ...after]), anyWildcardTest(before), anyWildcardTest(after));

/** The Origin header has its own setting, `key.origin`. */
const withoutOrigin = ({ headers }: KeySettings): string[] => headers.filter((name) => name !== "origin");

const COMPARED: Record<keyof KeySettings, (before: KeySettings, after: KeySettings) => Aspect[]> = {
  include: queryAspects,
  exclude: queryAspects,
  ignoreTracking: queryAspects,
  stripped: strippingAspects,
  sortQuery: queryAspects,
  headers: (before, after) => listAspects("header", withoutOrigin(before), withoutOrigin(after)),
  cookies: (before, after) => listAspects("cookie", before.cookies, after.cookies),
  device: (before, after) => flagAspects("the device", before.device, after.device),
  country: (before, after) => flagAspects("the country", before.country, after.country),
  language: languageAspects,
  accept: typeAspects,
  origin: (before, after) =>
    flagAspects("the header origin", before.origin !== false, after.origin !== false, { only: hasHeader("origin") }),
  originVaries: ({ originVaries: before }, { originVaries: after }) => {
    const text = `a response without the cache key's headers in Vary is ${after ? "no longer" : "now"} stored`;
    return before === after ? [] : [{ risk: after ? "medium" : "high", text }];
  },
  lowercasePath: (before, after) =>
    flagAspects("the path's letter case", !before.lowercasePath, !after.lowercasePath, { only: hasCapital() }),
  host: hostAspects,
};

const COMPARERS = [...new Set(Object.values(COMPARED))];

export const keyAspects = (before: KeySettings, after: KeySettings): Aspect[] =>
  JSON.stringify(before) === JSON.stringify(after) ? [] : COMPARERS.flatMap((compare) => compare(before, after));
