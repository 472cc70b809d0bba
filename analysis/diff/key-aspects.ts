/** How two keys differ, each way with the requests that show it. */
import { droppedParameters, keepsParameter } from "../../policies/decision/key.js";
import type { KeySettings } from "../../policies/decision/policy.js";
import { chooseLanguage } from "../../policies/decision/request.js";
import { anyWildcardTest, type Test } from "../../policies/decision/wildcard.js";
import { sendsCookie } from "../solver/cases.js";
import { all, any, type Formula, hasHeader, like, likeAny, none } from "../solver/formula.js";
import type { Aspect } from "./aspect.js";

const loses = (what: string, rest: Partial<Aspect> = {}): Aspect => ({
  risk: "high",
  text: `the key loses ${what}, so requests that differ in it share a copy`,
  ...rest,
});
const gains = (what: string, rest: Partial<Aspect> = {}): Aspect => ({
  risk: "medium",
  text: `the key gains ${what}; the cache starts cold`,
  ...rest,
});

/** A name for each pattern: itself, or one that only its star matches. Together they stand for all names. */
const specimens = (patterns: string[]): [label: string, name: string][] =>
  [...new Set(patterns)].map((pattern) => [pattern, pattern.replaceAll("*", "x0")]);

function namesAspects(
  noun: string,
  names: [string, string][],
  before: Test,
  after: Test,
  shown: (name: string) => Formula,
): Aspect[] {
  return [loses, gains].flatMap((aspect) => {
    const moved = names.filter(([, name]) => before(name) !== after(name) && before(name) === (aspect === loses));
    if (!moved.length) return [];
    const labels = moved.map(([label]) => label);
    const what = `${noun} ${labels.slice(0, 4).join(", ")}${labels.length > 4 ? ` and ${labels.length - 4} more` : ""}`;
    return [aspect(what, { only: any(...moved.map(([, name]) => shown(name))) })];
  });
}

export const withParameter = (name: string): Formula => likeAny("query", [`${name}=*`, `*&${name}=*`]);

function queryAspects(before: KeySettings, after: KeySettings): Aspect[] {
  const patterns = [before, after].flatMap((key) => [...(key.include ?? []), ...droppedParameters(key)]);
  const names: [string, string][] = [["of any unlisted name", "other0"], ...specimens(patterns)];
  const aspects = namesAspects("the parameter", names, keepsParameter(before), keepsParameter(after), withParameter);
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
  const only = likeAny(
    "query",
    unsorted.flatMap((pair) => [pair, `*&${pair}`]),
  );
  return [
    ...aspects,
    after.sortQuery
      ? { ...loses("the order of parameters", { only }), risk: "medium" }
      : gains("the order of parameters", { only }),
  ];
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
  const telling = asked.find((header) => chooseLanguage(header, before) !== chooseLanguage(header, after));
  if (!telling) return [];
  const shown = (list: string[] | true): string => (list === true ? "any" : list.join(" "));
  const dropped = after !== true && (before === true || before.some((tag) => !after.includes(tag)));
  return [
    {
      risk: dropped ? "high" : "medium",
      text: `the key's languages ${shown(before)} -> ${shown(after)}`,
      headers: { "accept-language": telling },
    },
  ];
}

function hostAspects({ host: before }: KeySettings, { host: after }: KeySettings): Aspect[] {
  if (before === after) return [];
  if (before && after) return [{ risk: "medium", text: `the key's host ${before} -> ${after}; the cache starts cold` }];
  return flagAspects("the host", !before, !after, { only: none(like("host", before ?? after ?? "")) });
}

const hasCapital = (): Formula =>
  all(
    none(like("path", "*%*")),
    likeAny(
      "path",
      [..."ABCDEFGHIJKLMNOPQRSTUVWXYZ"].map((letter) => `*${letter}*`),
    ),
  );

export function keyAspects(before: KeySettings, after: KeySettings): Aspect[] {
  if (JSON.stringify(before) === JSON.stringify(after)) return [];
  const [headers, cookies] = [
    [...before.headers, ...after.headers].filter((name) => name !== "origin"),
    [...before.cookies, ...after.cookies],
  ];
  return [
    ...queryAspects(before, after),
    ...namesAspects(
      "the header",
      specimens(headers),
      anyWildcardTest(before.headers),
      anyWildcardTest(after.headers),
      hasHeader,
    ),
    ...namesAspects(
      "the cookie",
      specimens(cookies),
      anyWildcardTest(before.cookies),
      anyWildcardTest(after.cookies),
      sendsCookie,
    ),
    ...flagAspects("the device", before.device, after.device),
    ...flagAspects("the country", before.country, after.country),
    ...languageAspects(before, after),
    ...flagAspects("the path's letter case", !before.lowercasePath, !after.lowercasePath, {
      only: any(
        hasCapital(),
        likeAny(
          "path",
          [..."ABCDEF"].map((letter) => `*${letter}*`),
        ),
      ),
    }),
    ...hostAspects(before, after),
  ];
}
