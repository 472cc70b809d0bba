/** The leak test with a real session. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Policy } from "../../policies/decision/policy.js";
import { plural } from "../../policies/decision/words/format.js";
import { isActionUrl } from "../session/actions.js";
import { type Cookie, cookieHeader, cookiesAt, namePattern, namesOf } from "../session/cookie.js";
import { decidingCookies } from "../session/deciding-cookies.js";
import { Baseline, type Difference, withoutMadeUp } from "../session/likeness.js";
import type { Session } from "../session/session.js";
import {
  drawsLots,
  excuse,
  isFromCache,
  LOT_COOKIE,
  login,
  outage,
  storageSeen,
  wall,
  withoutEdgeMarks,
} from "./answers.js";
import { MAX_PAGE_BYTES } from "./crawler.js";
import { linksAmong, type Reference, redirectTarget, referencesIn } from "./links.js";
import type { Observation } from "./observation.js";
import { inParallel, type Probed, probe } from "./prober.js";
import { type Ask, type Door, keysApart, pastTheCache, unusedUrl } from "./side-doors.js";
import { decideFor } from "./site-policy.js";
import { isWanted, type UrlSources } from "./url-list.js";

/** A cache may store after it has answered. */
const SETTLE_MS = 300;

const LEAKS = "a member's page reached a stranger";
const WOULD_LEAK = "the policy stores a member's page for strangers (not tried, since visitors could get it)";
const MISSES_OUT = "a member gets the strangers' page";

/** One URL that differs for the member. */
interface Subject {
  url: string;
  cookies: Cookie[];
  difference: Difference;
  own: Probed;
}

class NoAnswer extends Error {}

const targetOf = (url: string): string => url.slice(new URL(url).origin.length);

export class MemberCheck {
  private readonly observations: Observation[] = [];
  private readonly actions = new Set<string>();
  /** URLs that only the member was shown. */
  private readonly found = new Set<string>();
  private changed = 0;
  private compared = 0;

  constructor(
    private readonly policy: Policy,
    private readonly session: Session,
    private readonly site: string,
    private readonly options: UrlSources,
  ) {}

  noteActions(references: Reference[]): void {
    for (const { url, isAction } of references) if (isAction) this.actions.add(url);
  }

  private readonly ask: Ask = async (url, cookies = [], headers = {}) => {
    const { route } = decideFor(this.policy, url);
    // With one lot for all, an experiment makes no difference between them.
    const sent = drawsLots(route)
      ? [...cookies.filter(({ name }) => name !== LOT_COOKIE), { name: LOT_COOKIE, value: "cachewright", path: "/" }]
      : cookies;
    const request = { url, method: "GET", headers: { ...headers, ...cookieHeader(sent) }, keep: MAX_PAGE_BYTES };
    const answer = withoutEdgeMarks(await probe(request, this.options), route);
    const why = outage(answer) ?? wall(answer) ?? (answer.record.statusCode === 429 ? "it answers 429" : undefined);
    if (why) throw new NoAnswer(why);
    return answer;
  };

  /** A member's links may hold tokens and cookies' values, which have no place in a log. */
  private shown(url: string): string {
    if (!this.found.has(url)) return url;
    const { origin, pathname, search } = new URL(url);
    const path = this.session.isRevealedBy(pathname)
      ? `/${pathname
          .split("/")
          .slice(1, 2)
          .filter((first) => !this.session.isRevealedBy(first))
          .map((first) => `${first}/`)
          .join("")}*`
      : pathname;
    return `${origin}${path}${search && "?*"}`;
  }

  private note(url: string, ok: boolean, why: string, cfCacheStatus: string | null = null): void {
    this.observations.push({ url: this.shown(url), check: "session", ok, cfCacheStatus, why });
  }

  private async untilHit(url: string): Promise<Probed> {
    const first = await this.ask(url);
    const isStoring = ["MISS", "EXPIRED"].includes(first.record.cfCacheStatus ?? "");
    return isStoring ? sleep(SETTLE_MS).then(() => this.ask(url)) : first;
  }

  /** Each order of member and stranger, on URLs that nobody else will ask for. */
  private async faultsSeen({ url, cookies, difference }: Subject): Promise<string[]> {
    const [memberFirst, strangerFirst] = [unusedUrl(url), unusedUrl(url)];
    await this.ask(memberFirst, cookies);
    await this.ask(strangerFirst);
    await sleep(SETTLE_MS);
    const [strangers, members] = [await this.ask(memberFirst), await this.ask(strangerFirst, cookies)];
    return [...(difference.showsIn(strangers) ? [LEAKS] : []), ...(difference.showsIn(members) ? [] : [MISSES_OUT])];
  }

  /** Where no such URL is to be had, what the policy does with the two answers. */
  private faultsImplied({ url, cookies, own }: Subject, shared: Probed): string[] {
    const headers = cookieHeader(cookies);
    const decision = decideFor(this.policy, url, headers);
    if (!decision.cacheable) return [];
    const { route } = decision;
    const isStripped = route.otherCookies === "strip";
    const isStored =
      !isStripped && !excuse(storageSeen(this.policy, { ...decision, headers: new Headers(headers) }, own));
    return [...(isStored ? [WOULD_LEAK] : []), ...(isStripped || isFromCache(shared) ? [MISSES_OUT] : [])];
  }

  /** The cookies that change the page, and that neither `signedIn` nor the key accounts for. */
  private async unaccounted({ url, cookies }: Subject, door: Door, baseline: Baseline): Promise<Cookie[]> {
    const variantOf = (sent: Cookie[]): string | undefined =>
      decideFor(this.policy, url, cookieHeader(sent)).key?.variant;
    const unknown = cookies.filter((cookie) => variantOf([cookie]) === variantOf([]));
    return decidingCookies(unknown, (some) => baseline.differenceTo(() => door(some)));
  }

  private advice(url: string, culprits: Cookie[]): string {
    const { route, cacheable } = decideFor(this.policy, url);
    const names = namesOf(culprits).map(namePattern).join(", ");
    if (!cacheable || !names)
      return "The policy does not allow that: deploy it, or look for a rule outside it with `cachewright doctor`. Then purge";
    return route.shared
      ? `It depends on the cookie ${names}, and route ${route.name} shares its copies with members: give this path a bypass. Then deploy and purge`
      : `Add ${names} to signedIn.cookies. Then deploy and purge`;
  }

  private follow(answer: Probed, url: string): string[] {
    const references = answer.record.contentType?.includes("html") ? referencesIn(answer.body.toString(), url) : [];
    this.noteActions(references);
    return [redirectTarget(answer.headers, url) ?? [], linksAmong(references, url, true)].flat().map(withoutMadeUp);
  }

  /** Resolves to the links on the member's page. */
  private async check(url: string): Promise<string[]> {
    const cookies = cookiesAt(this.session.cookies, targetOf(url));
    if (!cookies.length) return [];
    const shared = await this.untilHit(url);
    const isApart = await keysApart(this.policy, url, this.ask);
    const direct = await pastTheCache(this.policy, url, cookies, this.ask);
    const door: Door | undefined = direct ?? (isApart ? (some) => this.ask(unusedUrl(url), some) : undefined);
    if (!door) {
      const why = "not checked, since no request was found whose answer is sure to stay out of the shared copy";
      this.note(url, true, why, shared.record.cfCacheStatus);
      return [];
    }
    const own = await door(cookies);
    const baseline = new Baseline(() => door([]));
    const difference = await baseline.differenceTo(() => door(cookies));
    this.compared++;
    if (!difference) return this.follow(own, url);
    // A site may send an expired session to its login, which is a change and no sign of life.
    if (!login(own)) this.changed++;

    const subject = { url, cookies, difference, own };
    const faults = isApart ? await this.faultsSeen(subject) : this.faultsImplied(subject, shared);
    const culprits = faults.length ? await this.unaccounted(subject, door, baseline) : [];
    // Without a culprit, the key holds every cookie that counts.
    const isFaulty = faults.length > 0 && (isApart || culprits.length > 0);
    const why = isFaulty
      ? `${faults.join(", and ")}. ${this.advice(url, culprits)}`
      : "it differs for the member, and each gets their own";
    this.note(url, !isFaulty, why, shared.record.cfCacheStatus);
    return this.follow(own, url);
  }

  private maySend(url: string): boolean {
    const isOwn = new URL(url).origin === new URL(this.site).origin;
    return isOwn && !this.actions.has(url) && !isActionUrl(targetOf(url), this.found.has(url));
  }

  /** Checks these URLs, and then those that the member's pages lead to. */
  async run(urls: string[]): Promise<Observation[]> {
    const known = new Set(urls);
    for (let level = urls, room = this.options.maxUrls; level.length; room -= level.length) {
      const links: string[] = [];
      await inParallel(level, this.options, async (url) => {
        try {
          if (this.maySend(url)) links.push(...(await this.check(url)));
        } catch (error) {
          if (!(error instanceof NoAnswer)) throw error;
          this.note(url, !decideFor(this.policy, url).cacheable, `not checked, since ${error.message}`);
        }
      });
      const fresh = links.filter((link) => !known.has(link) && known.add(link) && this.found.add(link));
      level = fresh.filter((link) => this.maySend(link) && isWanted(link, this.options)).slice(0, room);
    }
    const pages = plural(this.compared, "URL");
    const why = this.changed
      ? `the session changes ${this.changed} of ${pages}`
      : this.compared
        ? `the session is signed in on none of ${pages}, so no leak could show. It may have expired: sign in and save ${this.session.file} again, or give the URL of a member's page`
        : "the session could be sent to no URL, so no leak could show. Deploy the policy first, and give the URL of a member's page";
    this.note(this.site, this.changed > 0, why);
    return this.observations;
  }
}
