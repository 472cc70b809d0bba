/** Tests with a real session whether a logged-in user's pages leak into the shared cache. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Policy } from "../../policies/decision/policy.js";
import { plural } from "../../policies/decision/words/format.js";
import { isActionUrl } from "../probe/action-links.js";
import { Baseline, type ResponseDifference } from "../probe/baseline.js";
import * as links from "../probe/links.js";
import { inParallel, MAX_PAGE_BYTES, type ProbeResult, probe } from "../probe/prober.js";
import * as responses from "../probe/responses.js";
import { decideFor, inferStorage, whyNotCached } from "../probe/site-policy.js";
import { type Cookie, cookieHeader, cookiesAt, dummyCookie, namePattern } from "../session/cookie.js";
import { decidingCookies } from "../session/deciding-cookies.js";
import type { Session } from "../session/session.js";
import type { Observation } from "./observation.js";
import { canBustCache, findBypass, type GetUrl, type SafeRequest } from "./safe-requests.js";
import { isWanted, type UrlSources } from "./url-list.js";

/** A cache may store a response after it has sent it. */
const SETTLE_MS = 300;

const LEAKS = "a logged-in user's page reached an anonymous visitor";
const WOULD_LEAK = "the policy caches a logged-in user's page for everyone (not tried, since visitors could get it)";
const GETS_ANONYMOUS = "a logged-in user gets the anonymous page";

const targetOf = (url: string): string => url.slice(new URL(url).origin.length);

export class LeakCheck {
  private readonly observations: Observation[] = [];
  private readonly actions = new Set<string>();
  /** URLs that are linked only for the logged-in user. */
  private readonly userOnly = new Set<string>();
  private changed = 0;
  private compared = 0;

  constructor(
    private readonly policy: Policy,
    private readonly session: Session,
    private readonly site: string,
    private readonly options: UrlSources,
  ) {}

  noteActions(references: links.PageReference[]): void {
    for (const { url, isAction } of references) if (isAction) this.actions.add(url);
  }

  private readonly get: GetUrl = async (url, cookies = [], headers = {}) => {
    const { route } = decideFor(this.policy, url);
    // All requests use one A/B bucket, so that an experiment makes no difference between them.
    const sent = responses.assignsBuckets(route)
      ? [...cookies.filter(({ name }) => name !== responses.BUCKET_COOKIE), dummyCookie(responses.BUCKET_COOKIE)]
      : cookies;
    const request = { url, headers: { ...headers, ...cookieHeader(sent) }, keep: MAX_PAGE_BYTES };
    const response = responses.withoutEdgeHeaders(await probe(request, this.options), route);
    const why = responses.outage(response) ?? responses.blockedAtEdge(response);
    if (why || response.status === 429) throw new responses.NoResponse(why ?? "it returns 429");
    return response;
  };

  /** A logged-in user's links may hold tokens and cookie values, which must stay out of logs. */
  private redacted(url: string): string {
    if (!this.userOnly.has(url)) return url;
    const { origin, pathname, search } = new URL(url);
    const [, section = ""] = pathname.split("/");
    const masked = this.session.isRevealedBy(section) ? "/*" : `/${section}/*`;
    return `${origin}${this.session.isRevealedBy(pathname) ? masked : pathname}${search && "?*"}`;
  }

  private note(url: string, ok: boolean, why: string, cfCacheStatus: string | null = null): void {
    this.observations.push({ url: this.redacted(url), check: "session", ok, cfCacheStatus, why });
  }

  /** Tries both orders of logged-in and anonymous requests, on URLs that nobody else will request. */
  private async faultsSeen(url: string, cookies: Cookie[], difference: ResponseDifference): Promise<string[]> {
    const [userFirst, anonymousFirst] = [links.withCacheBuster(url), links.withCacheBuster(url)];
    await this.get(userFirst, cookies);
    await this.get(anonymousFirst);
    await sleep(SETTLE_MS);
    const [anonymous, own] = [await this.get(userFirst), await this.get(anonymousFirst, cookies)];
    return [...(difference.showsIn(anonymous) ? [LEAKS] : []), ...(difference.showsIn(own) ? [] : [GETS_ANONYMOUS])];
  }

  /** Where a cache buster does not work: what the policy does with the two responses. */
  private faultsImplied(url: string, cookies: Cookie[], own: ProbeResult, shared: ProbeResult): string[] {
    const headers = cookieHeader(cookies);
    const decision = decideFor(this.policy, url, headers);
    if (!decision.cacheable) return [];
    if (decision.route.otherCookies === "strip") return [GETS_ANONYMOUS];
    const isStored = !whyNotCached(inferStorage(this.policy, { ...decision, headers: new Headers(headers) }, own));
    return [...(isStored ? [WOULD_LEAK] : []), ...(responses.isFromCache(shared) ? [GETS_ANONYMOUS] : [])];
  }

  /** The cookies that change the page, and that are neither in `signedIn` nor in the cache key. */
  private unkeyedCookies(url: string, cookies: Cookie[], request: SafeRequest, baseline: Baseline): Promise<Cookie[]> {
    const variantOf = (sent: Cookie[]): unknown => decideFor(this.policy, url, cookieHeader(sent)).key?.variant;
    const unknown = cookies.filter((cookie) => variantOf([cookie]) === variantOf([]));
    return decidingCookies(unknown, (some) => baseline.differenceTo(() => request(some)));
  }

  private advice(url: string, unkeyed: Cookie[]): string {
    const { route, cacheable } = decideFor(this.policy, url);
    const names = [...new Set(unkeyed.map(({ name }) => name))].map(namePattern).join(", ");
    if (!cacheable || !names)
      return "The policy does not allow that: deploy it, or look for a rule outside it with `cachewright doctor`. Then purge";
    return route.shared
      ? `It depends on the cookie ${names}, and route ${route.name} shares its cache entries with logged-in users: give this path a bypass. Then deploy and purge`
      : `Add ${names} to signedIn.cookies. Then deploy and purge`;
  }

  private linksIn({ record, headers, body }: ProbeResult, url: string): string[] {
    const references = record.contentType?.includes("html") ? links.referencesIn(body.toString(), url) : [];
    this.noteActions(references);
    const found = [links.redirectTarget(headers, url) ?? [], links.linksAmong(references, url, true)];
    return found.flat().map(links.withoutCacheBuster);
  }

  /** Resolves to the links on the logged-in user's page. */
  private async check(url: string): Promise<string[]> {
    const cookies = cookiesAt(this.session.cookies, targetOf(url));
    if (!cookies.length) return [];
    const shared = await responses.untilHit(() => this.get(url), 1, SETTLE_MS);
    const note = (ok: boolean, why: string): void => this.note(url, ok, why, shared.record.cfCacheStatus);
    const canBust = await canBustCache(this.policy, url, this.get);
    const busting: SafeRequest = (some) => this.get(links.withCacheBuster(url), some);
    const request = (await findBypass(this.policy, url, cookies, this.get)) ?? (canBust && busting);
    if (!request) {
      note(true, "not checked, since no request was found whose response is sure to stay out of the shared cache");
      return [];
    }
    const own = await request(cookies);
    const baseline = new Baseline(() => request([]));
    const difference = await baseline.differenceTo(() => request(cookies));
    this.compared++;
    if (!difference) return this.linksIn(own, url);
    // A site may redirect an expired session to its login. That is a difference, but not a valid session.
    if (!responses.loginRequired(own)) this.changed++;

    const faults = canBust
      ? await this.faultsSeen(url, cookies, difference)
      : this.faultsImplied(url, cookies, own, shared);
    const unkeyed = faults.length ? await this.unkeyedCookies(url, cookies, request, baseline) : [];
    // An implied fault is none if the cache key holds every cookie that changes the page.
    if (faults.length && (canBust || unkeyed.length))
      note(false, `${faults.join(", and ")}. ${this.advice(url, unkeyed)}`);
    else note(true, "it differs for the logged-in user, and each gets their own");
    return this.linksIn(own, url);
  }

  private maySend(url: string): boolean {
    const isOwn = new URL(url).origin === new URL(this.site).origin;
    return isOwn && !this.actions.has(url) && !isActionUrl(targetOf(url), this.userOnly.has(url));
  }

  /** Checks these URLs, and then those that the logged-in user's pages link to. */
  async run(urls: string[]): Promise<Observation[]> {
    const known = new Set(urls);
    for (let level = urls, remaining = this.options.maxUrls; level.length; remaining -= level.length) {
      const linked: string[] = [];
      await inParallel(level, this.options, async (url) => {
        try {
          if (this.maySend(url)) linked.push(...(await this.check(url)));
        } catch (error) {
          if (!(error instanceof responses.NoResponse)) throw error;
          this.note(url, !decideFor(this.policy, url).cacheable, `not checked, since ${error.message}`);
        }
      });
      const added = linked.filter((link) => !known.has(link) && known.add(link) && this.userOnly.add(link));
      level = added.filter((link) => this.maySend(link) && isWanted(link, this.options)).slice(0, remaining);
    }
    const pages = plural(this.compared, "URL");
    const why = this.changed
      ? `the session changes ${this.changed} of ${pages}`
      : this.compared
        ? `the session is logged in on none of ${pages}, so no leak could be detected. It may have expired: log in and save ${this.session.file} again, or give the URL of a page that needs a login`
        : "the session could be sent to no URL, so no leak could be detected. Deploy the policy first, and give the URL of a page that needs a login";
    this.note(this.site, this.changed > 0, why);
    return this.observations;
  }
}
