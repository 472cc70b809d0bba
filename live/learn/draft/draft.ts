/** From what was seen to a policy. */

import { layOut } from "../../../compiler/compile.js";
import { planFeatures } from "../../../policies/decision/capabilities.js";
import type { Plan } from "../../../policies/decision/choices.js";
import type { Decision } from "../../../policies/decision/decide.js";
import type { Policy } from "../../../policies/decision/policy.js";
import { YEAR } from "../../../policies/decision/seconds.js";
import { plural, someOf } from "../../../policies/decision/words/format.js";
import { inspectPolicy } from "../../../policies/loading/load.js";
import type { PolicyDefinition } from "../../../policies/schema/definition.js";
import type { TestDefinition } from "../../../policies/schema/policy-test.js";
import { queryName } from "../../../policies/schema/values.js";
import { decideFor } from "../../probe/site-policy.js";
import { distinct, firstOfEach } from "../grouping.js";
import { isPublic, type Page, REASONS_NOT_CACHED } from "../survey/page.js";
import type { Survey } from "../survey/survey.js";
import { accepts } from "../valid-values.js";
import { type Application, recognise } from "./applications.js";
import { bypassRoutes, type Exclusion, exclusionsOf, precautions } from "./bypasses.js";
import { type CookieSettings, cookieSettings } from "./cookie-settings.js";
import { type DraftedRoute, examples } from "./drafted-route.js";
import { fileRoutes, hashedRoutes, iconRoutes } from "./file-routes.js";
import { pageRoutes } from "./page-routes.js";
import { changesTo } from "./preset-changes.js";
import { type DraftedKey, isInVary } from "./variation.js";

interface DraftOptions {
  host: string;
  plan: Plan;
  /** Whether to extend the preset of an application that is recognised. */
  preset: boolean;
}

export interface LearntDraft {
  definition: PolicyDefinition;
  application?: Application;
  cookies: CookieSettings;
  routes: DraftedRoute[];
  /** What could not be known, and what is left to decide. */
  notes: string[];
}

const MAX_TESTED_BYPASSES = 8;
/** A policy needs a route. */
const NOTHING: DraftedRoute = {
  name: "nothing",
  match: { paths: ["/*"] },
  cache: "bypass",
  evidence: ["Nothing was safe to cache."],
};

const decideOn = (policy: Policy, target: string): Decision => decideFor(policy, `https://${policy.hosts[0]}${target}`);

/** One route has files of many types, so a file's cache key cannot hold what the origin's Vary does not name. */
function withUnkeyedFilesUncached(survey: Survey): Survey {
  const isUnkeyed = (page: Page): boolean =>
    page.isFile && [...page.varies].some((dimension) => !isInVary(page, dimension));
  return { ...survey, pages: survey.pages.map((page) => (isUnkeyed(page) ? { ...page, notCached: "visitor" } : page)) };
}

/** Where the origin decides, a bypass for what it marks today would only keep it from deciding otherwise. */
function needsBypass({ notCached }: Page, decision: Decision): boolean {
  if (!decision.cacheable) return false;
  const { cache, otherCookies } = decision.route;
  const originDecides = cache === "respect-origin" && otherCookies === "read-only";
  return !(originDecides && (notCached === "private" || notCached === "cookie"));
}

class Drafter {
  readonly routes: DraftedRoute[] = [];
  private readonly application?: Application;
  private readonly cookies: CookieSettings;
  private readonly inherited: string[];
  private readonly unused: string[];

  constructor(
    private readonly survey: Survey,
    private readonly options: DraftOptions,
  ) {
    this.application = options.preset ? recognise(survey) : undefined;
    this.cookies = cookieSettings(survey, this.application);
    this.inherited = this.application ? this.policy().routes.map(({ name }) => name) : [];
    this.unused = survey.unusedParameters.filter((name) => !name.includes("*") && accepts(queryName, name));
  }

  private definition(): PolicyDefinition {
    const { application, cookies, options, routes } = this;
    return {
      version: 1,
      ...(application && { extends: [application.preset] }),
      hosts: [options.host],
      plan: options.plan,
      ...((cookies.cookies.length > 0 || !application) && { signedIn: { cookies: cookies.cookies } }),
      ...(cookies.otherCookies && { otherCookies: cookies.otherCookies.choice }),
      ...(routes.length > 0 && { routes: routes.map(({ evidence: _comment, ...route }) => route) }),
    };
  }

  /** As far as it is drafted, which may be without a route yet. */
  private policy(): Policy {
    return inspectPolicy(this.definition()).policy;
  }

  /** A route with an inherited name would change that route. */
  private add(routes: DraftedRoute[]): void {
    for (const route of routes) {
      const isTaken = (name: string): boolean =>
        this.inherited.includes(name) || this.routes.some((other) => other.name === name);
      let name = route.name;
      for (let count = 2; isTaken(name); count++) name = `${route.name}-${count}`;
      this.routes.push({ ...route, name });
    }
  }

  /** The public pages and files for which the policy so far passes the test. */
  private publicUrls(test: (decision: Decision) => unknown): Page[] {
    const policy = this.policy();
    return this.survey.pages.filter((page) => isPublic(page) && test(decideOn(policy, page.target)));
  }

  private publicFiles(test: (decision: Decision) => unknown): Page[] {
    return this.publicUrls(test).filter(({ isFile }) => isFile);
  }

  private addHashed(files: Page[]): void {
    const found = this.survey.pages.filter(({ status }) => status === 200);
    this.add(hashedRoutes(files, found));
  }

  private addOwnRoutes(): void {
    const { survey, unused } = this;
    const unrouted = ({ outcome }: Decision): boolean => outcome === "no-route";
    this.addHashed(this.publicFiles(unrouted));
    this.add(iconRoutes(survey));
    this.add(fileRoutes(this.publicFiles(unrouted)));
    const common: DraftedKey = {
      ...(!survey.tracks && { ignoreTracking: "strip" }),
      ...(unused.length > 0 && planFeatures(this.options.plan).customCacheKeys && { query: { exclude: unused } }),
    };
    const remaining = this.publicUrls(unrouted).filter(({ isFile }) => !isFile);
    const pages = pageRoutes(remaining, survey.languages, common);
    if (pages.some(({ match }) => JSON.stringify(match).includes("*")))
      this.add(precautions(survey.pages.filter(isPublic)));
    this.add(pages);
    if (!this.routes.length) this.add([NOTHING]);
  }

  private adjustPreset(): void {
    const { survey } = this;
    for (const route of this.policy().routes.filter(({ name }) => this.inherited.includes(name))) {
      const seen = this.publicUrls((decision) => decision.cacheable && decision.route.name === route.name);
      if (seen.length) this.routes.push(...changesTo(route, seen, survey));
    }
    this.addHashed(this.publicFiles(({ cacheable, route }) => cacheable && route?.edgeTtl !== YEAR));
  }

  private tests(exclusions: Exclusion[]): TestDefinition[] {
    const policy = this.policy();
    const cached = this.publicUrls(({ cacheable }) => cacheable).sort(
      (a, b) => a.parameters.length - b.parameters.length,
    );
    const routed = cached.map(({ target }) => ({ url: target, route: decideOn(policy, target).route }));
    const samples = firstOfEach(routed, ({ route }) => route?.name);
    const page = samples.find(({ route }) => !route?.shared);
    const logins = page
      ? this.cookies.cookies.map((name) => ({ url: page.url, headers: { cookie: `${name.replaceAll("*", "x")}=1` } }))
      : [];
    const bypassed = [...logins, ...exclusions.slice(0, MAX_TESTED_BYPASSES).map(({ sample }) => ({ url: sample }))];
    return [
      ...samples.map(({ route, url }) => ({ request: { url }, expect: { cacheable: true, route: route?.name } })),
      ...bypassed.map((request) => ({ request, expect: { cacheable: false } })),
    ];
  }

  private notes(): string[] {
    const { pages, left, tracks, givenCookies } = this.survey;
    const seen = pages.filter(({ isUserOnly }) => !isUserOnly);
    const unchecked = seen.filter(({ notCached }) => notCached === "no-response" || notCached === "hidden");
    const setting = seen.filter(({ notCached, status }) => notCached === "cookie" && status === 200);
    const cached = this.publicUrls(({ cacheable }) => cacheable).filter(({ isFile }) => !isFile);
    const uncached = seen.find(({ notCached, status }) => notCached && status);
    return [
      ...this.cookies.caveats,
      this.application?.advice,
      !cached.length &&
        `No page was safe to cache.${uncached?.notCached ? ` ${uncached.path} ${REASONS_NOT_CACHED[uncached.notCached]}.` : ""}`,
      ...layOut(this.policy()).placement.map(
        ({ route, runsOn, reason }) =>
          runsOn === "worker" && `Route ${route} runs on the Worker, which is billed by the request: ${reason}.`,
      ),
      setting.length > cached.length &&
        `Most pages set a cookie (${someOf(givenCookies, 3)}), and so are never stored. Have the site set it only where it is needed.`,
      unchecked.length > 0 && `Could not be checked, and so not cached: ${examples(unchecked)}.`,
      left > 0 && `${plural(left, "linked page")} went unvisited. Raise --max-pages to see more.`,
      !this.application &&
        "A section that nothing linked to is not cached. To add one, give `learn` a path of it after the URL.",
      !this.application && !!tracks && `${tracks} reacts to tracking parameters, so they stay in the cache key.`,
      this.unused.length > 0 &&
        (!planFeatures(this.options.plan).customCacheKeys || !!this.application) &&
        `These parameters changed nothing: ${this.unused.join(", ")}. key.query.exclude would merge their cache entries, but below Enterprise it needs the Worker.`,
    ].filter((line) => typeof line === "string");
  }

  draft(): LearntDraft {
    const { application, cookies, routes } = this;
    const preset = application && this.policy();
    const exclusions = exclusionsOf(this.survey, (page) => !preset || needsBypass(page, decideOn(preset, page.target)));
    this.add(bypassRoutes(exclusions));
    if (application) this.adjustPreset();
    else this.addOwnRoutes();
    routes.sort((a, b) => Number(b.cache === "bypass") - Number(a.cache === "bypass"));
    const tests = this.tests(exclusions);
    const definition = { ...this.definition(), ...(tests.length > 0 && { tests }) };
    return { definition, application, cookies, routes, notes: distinct(this.notes()) };
  }
}

export const draftOf = (survey: Survey, options: DraftOptions): LearntDraft =>
  new Drafter(withUnkeyedFilesUncached(survey), options).draft();
