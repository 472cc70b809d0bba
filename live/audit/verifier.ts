/** Compares a live site's responses with what the policy says. */
import { randomUUID } from "node:crypto";
import type { Decision } from "../../policies/decision/decide.js";
import { outlineOf } from "../../policies/decision/match-shape.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { NO_STORE } from "../../policies/decision/seconds.js";
import { edgeTtlFor } from "../../policies/decision/storage/response.js";
import { literalPrefix } from "../../policies/decision/wildcard.js";
import { reasonFor } from "../../policies/decision/words/reason.js";
import { withQuery } from "../probe/links.js";
import { type ProbeOptions, type ProbeResult, probe } from "../probe/prober.js";
import { blockedAtEdge, isFromCache, loginRequired, outage, untilHit, withoutEdgeHeaders } from "../probe/responses.js";
import { decideFor, haveSameKey, inferStorage, whyNotCached } from "../probe/site-policy.js";
import { cookieHeader, dummyCookie } from "../session/cookie.js";
import { expectsHit, type HitAttempt } from "./coverage.js";
import type { Observation } from "./observation.js";

const nonce = (): string => randomUUID().slice(0, 8);
/** Seconds by which clocks and tiers may disagree. */
const AGE_SLACK = 5;
const FORBIDDEN_BY_ORIGIN = ["set-cookie", "private", "no-cache", "not-public"];
const NOT_AS_DEPLOYED = "a rule outside the policy caches it, or the policy is not deployed";
const NOT_ELIGIBLE =
  "no rule or Worker route makes it eligible: the policy is not deployed, a later rule bypasses it, or Development Mode is on";

/** For a miss that the policy does not explain. */
function likelyCause({ record: { cfCacheStatus } }: ProbeResult): string {
  if (cfCacheStatus === null) return "there is no cf-cache-status, so the host is not proxied by Cloudflare";
  return cfCacheStatus === "BYPASS"
    ? "it is eligible, but something in the response or another rule keeps it from being stored"
    : "it is fetched again each time";
}

export class Verifier {
  readonly observations: Observation[] = [];
  readonly attempts = new Map<Route, HitAttempt[]>();

  constructor(
    private readonly policy: Policy,
    private readonly options: ProbeOptions,
    /** The URLs that the user named, and so expects to be reachable. */
    private readonly named: ReadonlySet<string>,
  ) {}

  private async get(url: string, headers?: Record<string, string>): Promise<ProbeResult> {
    const response = await probe({ url, headers, keep: 2 ** 20 }, this.options);
    return withoutEdgeHeaders(response, decideFor(this.policy, url).route);
  }

  private getUntilHit(url: () => string): Promise<ProbeResult> {
    return untilHit(() => this.get(url()), 2, 200);
  }

  /** Why the response shows nothing about the cache, if so. A blocked admin area that is never cached is no failure. */
  private unreachable(response: ProbeResult): Pick<Observation, "ok" | "why"> | undefined {
    const { url } = response.record;
    const down = outage(response);
    if (down) return { ok: false, why: down };
    const [isNamed, shouldHit] = [this.named.has(url), expectsHit(decideFor(this.policy, url))];
    const why = blockedAtEdge(response) ?? (isNamed && shouldHit ? loginRequired(response) : undefined);
    if (!why) return undefined;
    return isNamed || shouldHit ? { ok: false, why } : { ok: true, why: `not checked, since ${why}` };
  }

  private note(check: Observation["check"], response: ProbeResult, ok: boolean, why: string): void {
    const { url, cfCacheStatus } = response.record;
    this.observations.push({ url, check, ok, cfCacheStatus, why, ...this.unreachable(response) });
  }

  private async verifyLoggedIn(url: string): Promise<void> {
    const { cookies, headers } = this.policy.signedIn;
    for (const sent of [
      ...cookies.map((name) => cookieHeader([dummyCookie(name)])),
      ...headers.map((name) => ({ [name]: "cachewright" })),
    ]) {
      const decision = decideFor(this.policy, url, sent);
      if (decision.cacheable) continue;
      const read = await this.get(url, sent);
      const [hit, visitor] = [isFromCache(read), `a visitor who is ${reasonFor(decision)}`];
      const result = hit ? `got the cached response: ${NOT_AS_DEPLOYED}` : "goes to the origin";
      this.note("signed-in", read, !hit, `${visitor} ${result}`);
      // A URL that nobody has requested shows whether such a visitor fills the cache.
      const unused = withQuery(url, `cachewright=${nonce()}`);
      if (hit || haveSameKey(this.policy, unused, url)) continue;
      const after = await this.get(unused, sent).then(() => this.get(unused));
      if (isFromCache(after))
        this.note("signed-in", after, false, `the page of ${visitor} was stored and served to another`);
    }
  }

  private async verifyCacheKey(url: string): Promise<void> {
    const expectHit = (check: Observation["check"], response: ProbeResult, what: string): void => {
      const hit = isFromCache(response);
      this.note(check, response, hit, `${what} ${hit ? "does not change" : "changes"} the cache key`);
    };
    const tracked = (): string => withQuery(url, `utm_source=${nonce()}`);
    if (haveSameKey(this.policy, tracked(), url))
      expectHit("tracking", await this.getUntilHit(tracked), "a tracking parameter");
    const value = nonce();
    const [sorted, reversed] = [withQuery(url, `cwa=${value}&cwb=1`), withQuery(url, `cwb=1&cwa=${value}`)];
    if (!haveSameKey(this.policy, sorted, reversed) || haveSameKey(this.policy, sorted, url)) return;
    await this.get(sorted);
    if (isFromCache(await this.getUntilHit(() => sorted)))
      expectHit("parameter-order", await this.get(reversed), "the order of parameters");
  }

  private verifyHit(decision: Decision & { cacheable: true }, response: ProbeResult): void {
    const [{ route }, { record }] = [decision, response];
    const storage = inferStorage(this.policy, { ...decision, headers: new Headers() }, response);
    const [hit, reason] = [isFromCache(response), whyNotCached(storage)];
    // The cache was never asked, so nothing in the response can explain the miss.
    const isDynamic = record.cfCacheStatus === "DYNAMIC";
    const why = hit ? undefined : isDynamic ? NOT_ELIGIBLE : (reason ?? likelyCause(response));
    if (hit && !storage.stored && FORBIDDEN_BY_ORIGIN.includes(storage.reason) && route.browserTtl === null)
      this.note("hit", response, false, `it was served from the cache though ${reason}`);
    else this.note("hit", response, hit || (!isDynamic && !!reason), why ?? reasonFor(decision));

    if (!expectsHit(decision)) return;
    const attempts = this.attempts.get(route) ?? [];
    this.attempts.set(route, attempts);
    // A cached redirect to a login is a hit, but not of the page.
    const blocked = this.unreachable(response)?.why ?? loginRequired(response);
    attempts.push({ record, why: blocked ?? why, isUnexplained: !(hit || blocked || isDynamic || reason) });
  }

  async verify(url: string): Promise<void> {
    const decision = decideFor(this.policy, url);
    const first = await this.get(url);
    if (this.unreachable(first)) return this.note("reachable", first, false, "");
    if (decision.outcome === "cloudflare-default") return;
    const second = await this.getUntilHit(() => url);
    const hit = isFromCache(second);
    if (!decision.cacheable) {
      const fault = hit ? `, yet it was served from the cache: ${NOT_AS_DEPLOYED}` : "";
      return this.note("bypass", second, !hit, reasonFor(decision) + fault);
    }

    this.verifyHit(decision, second);
    await this.verifyLoggedIn(url);
    if (!hit) return;

    const ttl = edgeTtlFor(decision.route, second.status);
    const { age, cfCacheStatus } = first.record;
    if (ttl !== null && age !== null && cfCacheStatus === "HIT") {
      const ok = age <= ttl + AGE_SLACK;
      const cause = ok ? "" : ": it was stored under a longer TTL and needs a purge, or the plan's minimum applies";
      this.note("age", first, ok, `it is ${age}s old, and its TTL is ${ttl}s${cause}`);
    }
    await this.verifyCacheKey(url);
  }

  /** The response for a missing file must not be cached, above all when it is the site's index page. */
  async verifyMissingAssets(base: string): Promise<void> {
    const folders = this.policy.routes
      .filter(({ shared }) => shared)
      .map(({ match }) => literalPrefix(outlineOf(match).paths?.find((path) => path.includes("*")) ?? "/") || "/");
    for (const folder of new Set(folders.length ? folders : ["/"])) {
      const url = new URL(`${folder}cachewright-${nonce()}.js`, base).href;
      const response = await this.get(url).then(() => this.get(url));
      const { record, status, body } = response;
      const { route } = decideFor(this.policy, url);
      const isHtml =
        record.contentType?.includes("html") || /^\s*<(!doctype|html)/i.test(body.toString("latin1", 0, 200));
      const isPage = status < 300 && isHtml;
      const ok = !isFromCache(response) || (!isPage && !!route && edgeTtlFor(route, status) !== NO_STORE);
      const result = ok
        ? "is cached no longer than the policy says"
        : "is cached, so a file that is deployed later would stay missing";
      this.note("made-up-asset", response, ok, `the ${isPage ? "HTML page" : status} returned for it ${result}`);
    }
  }
}

/** A URL for each bypass and each test, since a crawl finds few of those. */
export function policyUrls({ routes, tests }: Policy, base: string): string[] {
  const bypassed = routes
    .filter(({ cache }) => cache === "bypass")
    .flatMap(({ match }) => outlineOf(match).paths?.find((path) => path.endsWith("*")) ?? []);
  const paths = [
    ...bypassed.map((path) => path.replace(/^\*/, "/x").replaceAll("*", "cachewright")),
    ...tests.filter(({ expect }) => expect.cacheable).map(({ request }) => request.url),
  ];
  return paths.filter((path) => /^\/(?!\/)/.test(path)).map((path) => new URL(path, base).href);
}
