/** Holds a live site against the policy. */
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Decision } from "../../policies/decision/decide.js";
import { formatKey } from "../../policies/decision/key.js";
import { outlineOf } from "../../policies/decision/match-shape.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { NO_STORE } from "../../policies/decision/seconds.js";
import { edgeTtlFor } from "../../policies/decision/storage/response.js";
import { literalPrefix } from "../../policies/decision/wildcard.js";
import { reasonFor } from "../../policies/decision/words/reason.js";
import {
  excuse,
  isFromCache,
  login,
  notEligible,
  outage,
  storageSeen,
  wall,
  whyNot,
  withoutEdgeMarks,
} from "./answers.js";
import { type Attempt, expectsHit } from "./coverage.js";
import { withQuery } from "./links.js";
import type { Observation } from "./observation.js";
import { type Probed, type ProbeOptions, probe } from "./prober.js";
import { decideFor } from "./site-policy.js";

const nonce = (): string => randomUUID().slice(0, 8);
/** Seconds by which clocks and tiers may disagree. */
const AGE_SLACK = 5;
const WITHHELD = ["set-cookie", "private", "no-cache", "not-public"];

export class Verifier {
  readonly observations: Observation[] = [];
  readonly attempts = new Map<Route, Attempt[]>();

  constructor(
    private readonly policy: Policy,
    private readonly options: ProbeOptions,
    /** The URLs that the user asked about by name, and so expects to be within reach. */
    private readonly named: ReadonlySet<string>,
  ) {}

  private async ask(url: string, headers?: Record<string, string>): Promise<Probed> {
    const answer = await probe({ url, method: "GET", headers, keep: 2 ** 20 }, this.options);
    return withoutEdgeMarks(answer, decideFor(this.policy, url).route);
  }

  /** Why the answer shows nothing of the cache, if so. A wall before an admin area that is never cached is no fault. */
  private obstacle(answer: Probed): Pick<Observation, "ok" | "why"> | undefined {
    const { url } = answer.record;
    const down = outage(answer);
    if (down) return { ok: false, why: down };
    const [isNamed, shouldHit] = [this.named.has(url), expectsHit(decideFor(this.policy, url))];
    const why = wall(answer) ?? (isNamed && shouldHit ? login(answer) : undefined);
    if (!why) return undefined;
    return isNamed || shouldHit ? { ok: false, why } : { ok: true, why: `not checked, since ${why}` };
  }

  private note(check: Observation["check"], answer: Probed, ok: boolean, why: string): void {
    const { url, cfCacheStatus } = answer.record;
    this.observations.push({ url, check, ok, cfCacheStatus, why, ...this.obstacle(answer) });
  }

  /** A data centre has many servers, a store can lag and a short TTL can run out, so a miss is tried again. */
  private async untilHit(url: () => string): Promise<Probed> {
    let answer = await this.ask(url());
    for (let tries = 0; tries < 2 && ["MISS", "EXPIRED"].includes(answer.record.cfCacheStatus ?? ""); tries++)
      answer = await sleep(200).then(() => this.ask(url()));
    return answer;
  }

  private keyOf(url: string): string | undefined {
    const { key } = decideFor(this.policy, url);
    return key && formatKey(key);
  }

  private async signedIn(url: string): Promise<void> {
    const { cookies, headers } = this.policy.signedIn;
    for (const sent of [
      ...cookies.map((name) => ({ cookie: `${name.replaceAll("*", "x")}=cachewright` })),
      ...headers.map((name) => ({ [name]: "cachewright" })),
    ]) {
      const decision = decideFor(this.policy, url, sent);
      if (decision.cacheable) continue;
      const read = await this.ask(url, sent);
      this.note(
        "signed-in",
        read,
        !isFromCache(read),
        `a visitor who is ${reasonFor(decision)} ${isFromCache(read) ? "got the shared copy: a rule outside the policy caches it, or the policy is not deployed" : "goes to the origin"}`,
      );
      // A URL that nobody has asked for shows whether such a visitor fills the cache.
      const unused = withQuery(url, `cachewright=${nonce()}`);
      if (isFromCache(read) || this.keyOf(unused) === this.keyOf(url)) continue;
      const after = await this.ask(unused, sent).then(() => this.ask(unused));
      if (isFromCache(after))
        this.note(
          "signed-in",
          after,
          false,
          `the page of a visitor who is ${reasonFor(decision)} was stored and served to another`,
        );
    }
  }

  private async sharedKeys(url: string): Promise<void> {
    const tracked = (): string => withQuery(url, `utm_source=${nonce()}`);
    if (this.keyOf(tracked()) === this.keyOf(url)) {
      const answer = await this.untilHit(tracked);
      this.note(
        "tracking",
        answer,
        isFromCache(answer),
        `a tracking parameter ${isFromCache(answer) ? "shares the key" : "makes a key of its own"}`,
      );
    }
    const value = nonce();
    const [sorted, reversed] = [withQuery(url, `cwa=${value}&cwb=1`), withQuery(url, `cwb=1&cwa=${value}`)];
    if (this.keyOf(sorted) !== this.keyOf(reversed) || this.keyOf(sorted) === this.keyOf(url)) return;
    await this.ask(sorted);
    if (!isFromCache(await this.untilHit(() => sorted))) return;
    const answer = await this.ask(reversed);
    this.note(
      "parameter-order",
      answer,
      isFromCache(answer),
      `the order of parameters ${isFromCache(answer) ? "does not count" : "makes a key of its own"}`,
    );
  }

  private judgeHit(decision: Decision & { cacheable: true }, answer: Probed): void {
    const { route } = decision;
    const storage = storageSeen(this.policy, { ...decision, headers: new Headers() }, answer);
    const [hit, excused, unasked] = [isFromCache(answer), excuse(storage), notEligible(answer)];
    const why = hit ? undefined : (unasked ?? excused ?? whyNot(answer));
    if (hit && !storage.stored && WITHHELD.includes(storage.reason) && route.browserTtl === null)
      this.note("hit", answer, false, `it was served from the cache though ${excused}`);
    else this.note("hit", answer, hit || (!unasked && !!excused), why ?? reasonFor(decision));

    if (!expectsHit(decision)) return;
    const attempts = this.attempts.get(route) ?? [];
    this.attempts.set(route, attempts);
    // A cached redirect to a login is a hit, but not of the page.
    const stopped = this.obstacle(answer)?.why ?? login(answer);
    attempts.push({
      record: answer.record,
      why: stopped ?? why,
      isUnexplained: !(hit || stopped || unasked || excused),
    });
  }

  async verify(url: string): Promise<void> {
    const decision = decideFor(this.policy, url);
    const first = await this.ask(url);
    if (this.obstacle(first)) return this.note("reachable", first, false, "");
    if (decision.outcome === "cloudflare-default") return;
    const second = await this.untilHit(() => url);
    const hit = isFromCache(second);
    if (!decision.cacheable)
      return this.note(
        "bypass",
        second,
        !hit,
        `${reasonFor(decision)}${hit ? ", yet it was served from the cache: a rule outside the policy caches it, or the policy is not deployed" : ""}`,
      );

    const { route } = decision;
    this.judgeHit(decision, second);
    await this.signedIn(url);
    if (!hit) return;

    const ttl = edgeTtlFor(route, second.record.statusCode ?? 0);
    const { age, cfCacheStatus } = first.record;
    if (ttl !== null && age !== null && cfCacheStatus === "HIT") {
      const ok = age <= ttl + AGE_SLACK;
      this.note(
        "age",
        first,
        ok,
        `it is ${age}s old, and its TTL is ${ttl}s${ok ? "" : ": it was stored under a longer TTL and needs a purge, or the plan's minimum applies"}`,
      );
    }
    await this.sharedKeys(url);
  }

  /** A missing file must not be remembered, least of all as the site's index page. */
  async verifyMadeUpAssets(base: string): Promise<void> {
    const folders = this.policy.routes
      .filter(({ shared }) => shared)
      .map(({ match }) => literalPrefix(outlineOf(match).paths?.find((path) => path.includes("*")) ?? "/") || "/");
    for (const folder of new Set(folders.length ? folders : ["/"])) {
      const url = new URL(`${folder}cachewright-${nonce()}.js`, base).href;
      const answer = await this.ask(url).then(() => this.ask(url));
      const { route } = decideFor(this.policy, url);
      const status = answer.record.statusCode ?? 0;
      const isPage =
        status < 300 &&
        (!!answer.record.contentType?.includes("html") ||
          /^\s*<(!doctype|html)/i.test(answer.body.toString("latin1", 0, 200)));
      const allowed = !isPage && !!route && edgeTtlFor(route, status) !== NO_STORE;
      const kept = isFromCache(answer) && !allowed;
      this.note(
        "made-up-asset",
        answer,
        !kept,
        `${isPage ? "the HTML page" : `the ${status}`} that answers for it ${kept ? "is cached, so a late file would stay missing" : "is kept no longer than the policy says"}`,
      );
    }
  }
}

/** A URL for each bypass and each test, since a crawl finds few of those. */
export function policyUrls({ routes, tests }: Policy, base: string): string[] {
  const bypassed = routes.flatMap(({ cache, match }) =>
    cache === "bypass"
      ? (outlineOf(match)
          .paths?.filter((path) => path.endsWith("*"))
          .slice(0, 1) ?? [])
      : [],
  );
  const paths = [
    ...bypassed.map((path) => path.replace(/^\*/, "/x").replaceAll("*", "cachewright")),
    ...tests.filter(({ expect }) => expect.cacheable).map(({ request }) => request.url),
  ];
  return paths.filter((path) => /^\/(?!\/)/.test(path)).map((path) => new URL(path, base).href);
}
