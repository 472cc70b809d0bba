/** Compares what the routes of two policies do, over all requests. */

import { isStoredInZone } from "../../policies/decision/capabilities.js";
import { decide, type Outcome, refusesAmbiguousPaths } from "../../policies/decision/decide.js";
import { type Policy, type Route, unsafeOptions } from "../../policies/decision/policy.js";
import { edgeTtlFor } from "../../policies/decision/storage/response.js";
import { formatTtl } from "../../policies/decision/words/format.js";
import { describeMatch } from "../../policies/decision/words/summary.js";
import { asRequest, type ExampleRequest } from "../example-request.js";
import { CACHED_BY_DEFAULT, IS_READ, matching, type Region } from "../solver/cases.js";
import { ALWAYS, all, type Formula, none } from "../solver/formula.js";
import type { Aspect, Treatment } from "./aspects/aspect.js";
import { settingAspects } from "./aspects/aspects.js";
import type { ChangeList } from "./change-list.js";
import type { RegionPair } from "./region-pairs.js";
import { redirectedBy } from "./request-sets.js";

const STATEMENT = / is (now|no longer) /;

const hedged = (text: string): string =>
  STATEMENT.test(text) ? text.replace(STATEMENT, " may $1 be ") : `${text} (the example may not show it)`;

/** On its own hosts a policy still guards private responses, so the second stores more. */
const LEFT_TO_CLOUDFLARE: Outcome[] = ["cloudflare-default", "other-host"];

const WHO: Partial<Record<Outcome, string>> = {
  "signed-in-cookie": " with a login cookie",
  "signed-in-header": " with a login header",
  fragment: " for a fragment (htmx, Turbo and the like)",
  "odd-path": " with an ambiguous path (//, ; or an encoded slash)",
};

function stateOf({ route, outcome }: Treatment): string {
  if (outcome === "cache" && route) {
    const ttl = edgeTtlFor(route, 200);
    const unsafe = unsafeOptions(route)
      .map((name) => `, unsafe.${name}`)
      .join("");
    return `cached ${ttl === null ? "as the origin says" : ttl > 0 ? `for ${formatTtl(ttl)}` : `with ${formatTtl(ttl)}`} (route ${route.name}${unsafe})`;
  }
  if (outcome === "other-host") return "outside the policy, under Cloudflare's defaults";
  if (outcome === "cloudflare-default") return "left to Cloudflare's defaults";
  return outcome === "bypass" ? "bypassed" : "not cached";
}

/** The narrower of the two matches says best which requests are meant, once cut to the paths that are among them. */
function subjectOf(routes: (Route | undefined)[], isAmong: (match: Formula) => boolean): string {
  const narrowness = ({ match: { except: _except, ...match }, cache }: Route): number =>
    (cache === "bypass" ? 10_000 : 0) +
    Math.min(...(match.paths ?? [""]).map((path) => path.length)) +
    100 * Object.keys(match).length;
  const [route] = routes.filter((one) => one !== undefined).sort((a, b) => narrowness(b) - narrowness(a));
  if (!route) return "A request that no route matches";
  const paths = route.match.paths?.filter((path) =>
    isAmong(matching({ ...route, match: { paths: [path], ignoreCase: route.match.ignoreCase } })),
  );
  return describeMatch({ ...route.match, paths, except: undefined });
}

function cacheabilityAspects(before: Treatment, after: Treatment): Aspect[] {
  const [wasCached, isCached] = [before.outcome === "cache", after.outcome === "cache"];
  const [wasLeft, isLeft] = [LEFT_TO_CLOUDFLARE.indexOf(before.outcome), LEFT_TO_CLOUDFLARE.indexOf(after.outcome)];
  if (wasCached === isCached && wasLeft === isLeft) return [];
  const text = `${WHO[before.outcome] ?? WHO[after.outcome] ?? ""} was ${stateOf(before)} and is now ${stateOf(after)}`;
  // Cloudflare's defaults cache only some extensions. Of those they store more than a route: errors, and responses to requests with cookies.
  const byDefault = all(IS_READ, CACHED_BY_DEFAULT);
  // The zone keeps serving what it stored under the old settings.
  const purge = [before, after].some(({ route, outcome }) => outcome === "cache" && route && isStoredInZone(route));
  if (isCached)
    return [
      { risk: "high", text },
      ...(wasLeft < 0 || !purge ? [] : [{ risk: "high" as const, text, only: byDefault, purge }]),
    ];
  if (!wasCached) return [{ risk: isLeft > wasLeft ? "high" : "low", text, only: byDefault }];
  // Pages that are private from now on may be in the cache already.
  if (isLeft < 0) return [{ risk: "medium", text, purge: after.outcome !== "odd-path" }];
  return [
    { risk: "high", text: `${text}, which cache static files for any user`, only: byDefault, purge },
    { risk: "medium", text, only: none(byDefault) },
  ];
}

/** Each text continues after a subject: the requests, or for a setting the route's name. */
const aspectsOf = (before: Treatment, after: Treatment): (Aspect & { isSetting?: boolean })[] => [
  ...cacheabilityAspects(before, after),
  ...settingAspects(before, after).map((aspect) => ({ ...aspect, isSetting: true })),
];

/** The plainest treatments first, so that a change that shows in several is reported with its plainest example. */
const plainestFirst = ({ cases }: Region): Region["cases"] => cases.toReversed();

/** Everything outside a route that affects it, unless it has `escapedSlashes`. */
const surroundings = ({ routes, tests: _tests, ...site }: Policy): string =>
  JSON.stringify([site, refusesAmbiguousPaths(routes)]);

function gets(example: ExampleRequest, { policy, route, outcome }: Treatment): boolean {
  const decision = decide(policy, asRequest(example));
  return decision.outcome === outcome && decision.route === route;
}

function addPair(list: ChangeList, [from, to]: RegionPair, served: Formula): void {
  const { old, next, solver } = list;
  const [oldName, name] = [from.route?.name, to.route?.name];
  const common = all(from.wins, to.wins, served);
  let overlaps: boolean | undefined;
  for (const was of plainestFirst(from)) {
    for (const is of plainestFirst(to)) {
      const before = { policy: old, route: from.route, outcome: was.outcome };
      const after = { policy: next, route: to.route, outcome: is.outcome };
      const confirms = (example: ExampleRequest): boolean => gets(example, before) && gets(example, after);
      for (const { text, about, only = ALWAYS, isSetting, isSure, ...aspect } of aspectsOf(before, after)) {
        overlaps ??= !!solver.example(common);
        if (!overlaps) return;
        const requests = all(only, was.when, is.when, common);
        const subject = (): string =>
          subjectOf([from.route, to.route], (match) => !!solver.example(all(match, requests)));
        const owner = (): string =>
          about ?? (oldName === name ? `${name}` : `${subject()} (route ${oldName ?? "none"} -> ${name ?? "none"})`);
        const wordedFor = (example: ExampleRequest): string => {
          const worded = isSure?.(example) === false ? hedged(text) : text;
          return isSetting ? `${owner()}: ${worded}` : subject() + worded;
        };
        const id = JSON.stringify([about ?? [oldName, name], text]);
        list.add({ ...aspect, summary: { id, wordedFor }, requests, confirms });
      }
    }
  }
}

export function addRouteChanges(list: ChangeList, pairs: RegionPair[]): void {
  const served = none(redirectedBy(list.next));
  const isSameSite = surroundings(list.old) === surroundings(list.next);
  const isUntouched = ([{ route: before }, { route: after }]: RegionPair): boolean =>
    isSameSite && !!before && !before.escapedSlashes && JSON.stringify(before) === JSON.stringify(after);
  for (const pair of pairs) if (!isUntouched(pair)) addPair(list, pair, served);
}
