/** From what was seen to a policy. */

import { asRequest } from "../../../analysis/example-request.js";
import { layOut } from "../../../compiler/compile.js";
import { planFeatures } from "../../../policies/decision/capabilities.js";
import type { Plan } from "../../../policies/decision/choices.js";
import { type Decision, decide } from "../../../policies/decision/decide.js";
import type { Policy } from "../../../policies/decision/policy.js";
import { YEAR } from "../../../policies/decision/seconds.js";
import { plural, someOf } from "../../../policies/decision/words/format.js";
import { inspectPolicy } from "../../../policies/loading/load.js";
import type { PolicyDefinition } from "../../../policies/schema/definition.js";
import type { TestDefinition } from "../../../policies/schema/policy-test.js";
import { queryName } from "../../../policies/schema/values.js";
import { accepts } from "../accepted.js";
import { CLOSURES, isPublic, type Page } from "../survey/page.js";
import type { Survey } from "../survey/survey.js";
import { type Application, recognise } from "./applications.js";
import { bypassRoutes, type Exclusion, exclusionsOf, precautions } from "./bypasses.js";
import { type CookieSettings, cookieSettings } from "./cookie-settings.js";
import { type DraftedRoute, distinct, examples, groupedBy } from "./drafted-route.js";
import { fileRoutes, hashedRoutes, iconRoutes } from "./file-routes.js";
import { pageRoutes } from "./page-routes.js";
import { changesTo } from "./preset-changes.js";
import { announces, type Key } from "./variation.js";

export interface DraftOptions {
  host: string;
  plan: Plan;
  /** Whether to extend the preset of an application that is recognised. */
  preset: boolean;
}

export interface Draft {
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
  route: { name: "nothing", match: { paths: ["/*"] }, cache: "bypass" },
  evidence: ["Nothing was safe to cache."],
};

const decideOn = (policy: Policy, target: string, headers: Record<string, string> = {}): Decision =>
  decide(policy, asRequest({ method: "GET", url: `https://${policy.hosts[0]}${target}`, headers }));

/** A file's key cannot hold what its origin does not announce, since one route has files of many types. */
function withUnkeyedFilesClosed(survey: Survey): Survey {
  const isUnkeyed = (page: Page): boolean =>
    page.isFile && [...page.varies].some((dimension) => !announces(page, dimension));
  return { ...survey, pages: survey.pages.map((page) => (isUnkeyed(page) ? { ...page, closure: "visitor" } : page)) };
}

/** Where the origin decides, a bypass for what it marks today would only keep it from deciding otherwise. */
function needsBypass({ closure }: Page, decision: Decision): boolean {
  if (!decision.cacheable) return false;
  const { cache, otherCookies } = decision.route;
  return !(
    cache === "respect-origin" &&
    otherCookies === "read-only" &&
    (closure === "private" || closure === "cookie")
  );
}

class Drafter {
  readonly routes: DraftedRoute[] = [];
  private readonly application?: Application;
  private readonly cookies: CookieSettings;
  private readonly inherited: string[];
  private readonly idle: string[];

  constructor(
    private readonly survey: Survey,
    private readonly options: DraftOptions,
  ) {
    this.application = options.preset ? recognise(survey) : undefined;
    this.cookies = cookieSettings(survey, this.application);
    this.inherited = this.application ? this.policy().routes.map(({ name }) => name) : [];
    this.idle = survey.idleParameters.filter((name) => !name.includes("*") && accepts(queryName, name));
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
      ...(routes.length > 0 && { routes: routes.map(({ route }) => route) }),
    };
  }

  /** As far as it is drafted, which may be without a route yet. */
  private policy(): Policy {
    return inspectPolicy(this.definition()).policy;
  }

  /** A route with an inherited name would change that route. */
  private add(routes: DraftedRoute[]): void {
    for (const { route, evidence } of routes) {
      const isTaken = (name: string): boolean =>
        this.inherited.includes(name) || this.routes.some((other) => other.route.name === name);
      let name = route.name;
      for (let count = 2; isTaken(name); count++) name = `${route.name}-${count}`;
      this.routes.push({ route: { ...route, name }, evidence });
    }
  }

  /** The public pages and files for which the policy so far passes the test. */
  private open(test: (decision: Decision) => unknown): Page[] {
    const policy = this.policy();
    return this.survey.pages.filter((page) => isPublic(page) && test(decideOn(policy, page.target)));
  }

  private addHashed(files: Page[]): void {
    const answered = this.survey.pages.filter(({ status }) => status === 200);
    this.add(hashedRoutes(files, answered));
  }

  private addOwnRoutes(): void {
    const { survey, idle } = this;
    const unrouted = (): Page[] => this.open(({ outcome }) => outcome === "no-route");
    this.addHashed(unrouted().filter(({ isFile }) => isFile));
    this.add(iconRoutes(survey));
    this.add(fileRoutes(unrouted().filter(({ isFile }) => isFile)));
    const common: Key = {
      ...(!survey.tracks && { ignoreTracking: "strip" }),
      ...(idle.length > 0 && planFeatures(this.options.plan).customCacheKeys && { query: { exclude: idle } }),
    };
    const pages = pageRoutes(
      unrouted().filter(({ isFile }) => !isFile),
      survey.languages,
      common,
    );
    if (pages.some(({ route }) => JSON.stringify(route.match).includes("*")))
      this.add(precautions(survey.pages.filter(isPublic)));
    this.add(pages);
    if (!this.routes.length) this.add([NOTHING]);
  }

  private adjustPreset(): void {
    const { survey } = this;
    for (const route of this.policy().routes.filter(({ name }) => this.inherited.includes(name))) {
      const seen = this.open((decision) => decision.cacheable && decision.route.name === route.name);
      if (seen.length) this.routes.push(...changesTo(route, seen, survey));
    }
    const files = this.open(({ cacheable, route }) => cacheable && route?.edgeTtl !== YEAR).filter(
      ({ isFile }) => isFile,
    );
    this.addHashed(files);
  }

  private tests(exclusions: Exclusion[]): TestDefinition[] {
    const policy = this.policy();
    const cached = this.open(({ cacheable }) => cacheable).sort((a, b) => a.parameters.length - b.parameters.length);
    const samples = [...groupedBy(cached, ({ target }) => decideOn(policy, target).route?.name ?? "")].map(
      ([route, [first]]) => ({ route, url: (first as Page).target }),
    );
    const page = samples.find(({ url }) => !decideOn(policy, url).route?.shared);
    const logins = page
      ? this.cookies.cookies.map((name) => ({ url: page.url, headers: { cookie: `${name.replaceAll("*", "x")}=1` } }))
      : [];
    return [
      ...samples.map(({ route, url }) => ({ request: { url }, expect: { cacheable: true, route } })),
      ...[...logins, ...exclusions.slice(0, MAX_TESTED_BYPASSES).map(({ sample }) => ({ url: sample }))].map(
        (request) => ({ request, expect: { cacheable: false } }),
      ),
    ];
  }

  private notes(): string[] {
    const { pages, left, tracks, givenCookies } = this.survey;
    const seen = pages.filter(({ isMembersOnly }) => !isMembersOnly);
    const unsure = seen.filter(({ closure }) => closure === "unanswered" || closure === "hidden");
    const setting = seen.filter(({ closure, status }) => closure === "cookie" && status === 200);
    const cached = this.open(({ cacheable }) => cacheable).filter(({ isFile }) => !isFile);
    const closed = seen.find(({ closure, status }) => closure && status);
    return [
      ...this.cookies.doubts,
      this.application?.advice,
      !cached.length &&
        `No page was safe to cache.${closed?.closure ? ` ${closed.path} ${CLOSURES[closed.closure]}.` : ""}`,
      ...layOut(this.policy()).placement.map(
        ({ route, runsOn, reason }) =>
          runsOn === "worker" && `Route ${route} runs on the Worker, which is billed by the request: ${reason}.`,
      ),
      setting.length > cached.length &&
        `Most pages set a cookie (${someOf(givenCookies, 3)}), and so are never stored. Have the site set it only where it is needed.`,
      unsure.length > 0 && `Unsure, and so not cached: ${examples(unsure)}.`,
      left > 0 && `${plural(left, "linked page")} went unvisited. Raise --max-pages to see more.`,
      !this.application &&
        "A section that no link led to is not cached. To add one, give `learn` a path of it after the URL.",
      !this.application && !!tracks && `${tracks} reacts to tracking parameters, so they stay in the key.`,
      this.idle.length > 0 &&
        (!planFeatures(this.options.plan).customCacheKeys || !!this.application) &&
        `These parameters changed nothing: ${this.idle.join(", ")}. key.query.exclude would merge their copies, but below Enterprise it needs the Worker.`,
    ].filter((line) => typeof line === "string");
  }

  draft(): Draft {
    const { application, cookies, routes } = this;
    const preset = application && this.policy();
    const exclusions = exclusionsOf(this.survey, (page) => !preset || needsBypass(page, decideOn(preset, page.target)));
    this.add(bypassRoutes(exclusions));
    if (application) this.adjustPreset();
    else this.addOwnRoutes();
    routes.sort((a, b) => Number(b.route.cache === "bypass") - Number(a.route.cache === "bypass"));
    const tests = this.tests(exclusions);
    return {
      definition: { ...this.definition(), ...(tests.length > 0 && { tests }) },
      application,
      cookies,
      routes,
      notes: distinct(this.notes()),
    };
  }
}

export const draftOf = (survey: Survey, options: DraftOptions): Draft =>
  new Drafter(withUnkeyedFilesClosed(survey), options).draft();
