/** What happens between a miss and its answer: the origin is asked, and what it says is stored or passed on. */
import { fetchesThroughZone } from "../../policies/decision/capabilities.js";
import { type Blocker, blockerOf, type Sharing } from "../../policies/decision/storage/sharing.js";
import { maxSize } from "../../policies/decision/storage/storage.js";
import { addValidators, updatedHeaders } from "../http/conditional.js";
import { contentLength, parseContentRange } from "../http/range.js";
import { discard } from "../http/streams.js";
import type { Origin } from "../origins/origin.js";
import { inBackground, type Visit } from "../visit.js";
import { answerFrom, answerUnstored, hit, type Verdict } from "./answer.js";
import {
  type BackgroundFill,
  backgroundFillFor,
  type Expected,
  isSameBody,
  isSameKind,
  notCoveredBy,
} from "./background-fill.js";
import { type Body, isUsable, type Meta, storable, trustOf } from "./entry.js";
import type { Flights, Land } from "./flights.js";
import { relay, SMALL_BODY } from "./relay.js";
import type { Entry, Lookup, Tiers } from "./tiers.js";
import { askOrigin, isUnreachable, upstreamHeaders } from "./upstream.js";

/** All that one route's requests share. */
export interface RouteCache {
  tiers: Tiers;
  flights: Flights;
  origin: Origin;
  sharing: Sharing;
}

/** What is known of a request that found no fresh entry. */
export interface Miss {
  lookup: Lookup;
  /** The clock of `Flights` when the lookup began. */
  lookedUpAt: number;
  /** Names the entry among concurrent requests. */
  flight: string;
  blockers: Blocker[];
  /** Whether its response may turn out to be the visitor's alone. */
  isPersonal: boolean;
}

/** How a background fill is tied to the visitor's request. */
interface Behind extends Partial<Expected>, Pick<BackgroundFill, "vary"> {
  /** Ends the backoff. */
  succeeded?(): void;
}

/** Nobody waits for a body above this size to be stored, and only one request at a time stores it. */
const LARGE_BODY = 32 * 2 ** 20;
/** Seconds that an origin gets while a stale copy could answer instead. */
const PATIENCE_WITH_STALE = 30;
/** Seconds before a large fill that failed is first tried again. */
const BACKOFF = 60;
/** The same for a background fill that came to nothing. */
const BACKGROUND_BACKOFF = 10;
const FROM_THE_ZONE = ["HIT", "STALE", "UPDATING"];

/** For a second reader of an entry. It reads the body for itself if it needs it, since the visitor takes the open one. */
function apart({ entry, ...lookup }: Lookup): Lookup {
  if (!entry) return lookup;
  return { ...lookup, entry: { ...entry, body: entry.body instanceof Uint8Array ? entry.body : new Blob().stream() } };
}

function fillBehind(cache: RouteCache, { visit, vary }: BackgroundFill, miss: Miss, own: Omit<Behind, "vary">): void {
  const blockers = notCoveredBy(vary, cache.sharing.blockers(visit.url, visit.headers));
  new Fill(
    cache,
    visit,
    { ...miss, lookup: apart(miss.lookup), blockers, isPersonal: false },
    { ...own, vary },
  ).inBackground();
}

/** Refreshes a stale entry for later visitors, with nothing in the request that the route does not trust. */
export function refresh(cache: RouteCache, visit: Visit, miss: Miss): void {
  const { lookup, blockers, isPersonal } = miss;
  const fill = isPersonal && backgroundFillFor(visit, cache.sharing, blockers, lookup.entry?.meta.vary ?? []);
  if (fill && !fill.isDoubtful) fillBehind(cache, fill, miss, {});
  // A doubtful one needs the visitor's own response to be compared with.
  else if (fill || !isPersonal) new Fill(cache, visit, { ...miss, lookup: apart(lookup) }).inBackground();
}

export class Fill {
  private readonly land: Land;
  private readonly lookup: Lookup;
  private requested = 0;

  constructor(
    private readonly cache: RouteCache,
    private visit: Visit,
    private readonly miss: Miss,
    private readonly behind?: Behind,
  ) {
    this.lookup = miss.lookup;
    this.land = cache.flights.takeOff(miss.flight, miss.isPersonal);
  }

  /** Answers the visitor. Those who wait must not depend on that visitor staying, so the work is held apart. */
  answer(): Promise<Response> {
    const answered = this.run(true);
    inBackground(
      this.visit,
      answered.catch(() => this.land("failed")),
    );
    return answered;
  }

  /** Makes the entry for later visitors. */
  inBackground(): void {
    inBackground(
      this.visit,
      this.run(false).then(discardBody, () => this.land("failed")),
    );
  }

  private ask(withRange: boolean, stale?: Entry): Promise<Response> {
    const { visit } = this;
    const headers = upstreamHeaders(visit, this.cache.sharing, withRange);
    if (stale?.meta.status === 200) addValidators(headers, new Headers(stale.meta.headers));
    this.requested = Date.now();
    const covered = stale && isUsable(visit.route, stale.meta, "ifUnreachable");
    return askOrigin(
      { ...visit, personal: this.miss.blockers.some(({ unless }) => !unless) },
      this.cache.origin,
      headers,
      visit.route.originTimeout ?? (covered ? PATIENCE_WITH_STALE : undefined),
    );
  }

  private async run(forVisitor: boolean): Promise<Response> {
    const { visit } = this;
    const stale = this.lookup.entry;
    const response = await this.ask(forVisitor && visit.request.method === "GET", stale);
    const { status } = response;
    const forwarded = `fwd=${stale ? "stale" : this.lookup.first ? "vary-miss" : "uri-miss"}; fwd-status=${status}`;

    if (stale && status >= 500) {
      // A failed refresh must not replace a copy that may still be served.
      const window = isUnreachable(response) ? "ifUnreachable" : "ifError";
      if (!forVisitor || isUsable(visit.route, stale.meta, window)) {
        discard(response.body);
        this.land("failed");
        return answerFrom(visit, stale, hit(visit.route, stale.meta, stale.from, "STALE", forwarded));
      }
    }
    if (stale && status === 304) return this.revalidated(stale, response, forwarded);
    discard(stale?.body);
    return status === 206 ? this.partial(response, forwarded) : this.whole(response, forwarded);
  }

  /** What could be stored of an answer. It also finds out whether the answer is this visitor's alone. */
  private judge(status: number, headers: Headers, size: number | undefined): Meta | undefined {
    const { visit, cache } = this;
    const isShared = fetchesThroughZone(visit.route) && FROM_THE_ZONE.includes(headers.get("cf-cache-status") ?? "");
    if (!isShared && blockerOf(this.miss.blockers, headers)) this.visit = { ...visit, personal: true };
    const meta = storable(visit, status, headers, size, this.requested);
    if (!meta) return undefined;
    const reliance = cache.sharing.reliance(visit.url, visit.headers);
    if (reliance.otherCookies) meta.onTrust = trustOf(visit.route);
    if (reliance.trustHeaders) meta.onTrustHeaders = visit.route.trustHeaders?.join();
    return meta;
  }

  /** Whether a background fill's response is another than the visitor's, as far as its head tells. */
  private disagrees(meta: Meta): boolean {
    const { meta: own = meta, body, vary = [] } = this.behind ?? {};
    const isTooLarge = !!body && (meta.size ?? 0) > SMALL_BODY;
    return !isSameKind(own, meta) || isTooLarge || !vary.every((name) => meta.vary.includes(name));
  }

  /** The page depends on who asks. That tells nothing of what anonymous visitors can share, so they carry on. */
  private giveWay(): undefined {
    this.cache.flights.stopCollapsing(this.miss.flight, true);
    return void this.land("vacated");
  }

  /**
   * Leaves the entry to a background fill, where one is worth it. That comes after the visitor's own request, since the
   * other order would use up one-time links. Returns the visitor's body where it had to be read on its way.
   */
  private followUp(meta: Meta, body?: Body): Body | undefined {
    const { cache, visit, miss, lookup } = this;
    const { flights } = cache;
    if (this.behind) return this.giveWay();
    const fill = backgroundFillFor(visit, cache.sharing, miss.blockers, [...meta.vary, ...(lookup.first?.vary ?? [])]);
    if (!fill || (fill.isDoubtful && (!body || (meta.size ?? 0) > SMALL_BODY))) return void this.land("unshared");
    const isOrdered = visit.mode === "refetch";
    // A URL with a query may be a link that works once, or that nobody else will ask for.
    if (!isOrdered && !lookup.entry && visit.key.url.includes("?") && !flights.missedTwice(miss.flight))
      return void this.land("skipped");

    const follow = (own?: Uint8Array): void => {
      const isUnderWay = !isOrdered && !flights.needsRefresh(miss.flight, miss.lookedUpAt);
      const succeeded =
        isOrdered || isUnderWay ? undefined : flights.claim(`behind ${miss.flight}`, BACKGROUND_BACKOFF, lookup.since);
      this.land(isOrdered || isUnderWay || succeeded ? "follows" : "unshared");
      if (isOrdered || succeeded) fillBehind(cache, fill, miss, { meta, body: own, succeeded });
    };
    if (!fill.isDoubtful || !body) return void follow();
    if (body instanceof Uint8Array) return void follow(body);
    const keep = async (bytes: Uint8Array): Promise<boolean> => {
      follow(bytes);
      return true;
    };
    const relayed = relay(body, meta.size, { maxSize: SMALL_BODY, keep, sinks: async () => [] });
    inBackground(
      visit,
      relayed.stored.then((isWhole) => isWhole || this.land("unshared")),
    );
    return relayed.body;
  }

  /** With the fetch store the zone is the cache, so its word stands. */
  private verdict(response: Response, own: string, parameters: string): Verdict {
    return [(fetchesThroughZone(this.visit.route) && response.headers.get("cf-cache-status")) || own, parameters];
  }

  private get missed(): string {
    return this.lookup.entry ? "EXPIRED" : "MISS";
  }

  private whole(response: Response, forwarded: string): Promise<Response> | Response {
    const meta = this.judge(response.status, response.headers, contentLength(response.headers));
    if (!meta) return this.refused(response, forwarded);
    const body = this.store(meta, response.body ?? new Uint8Array());
    return answerFrom(
      this.visit,
      { meta, body: body ?? response.body ?? new Uint8Array(), from: "origin" },
      this.verdict(response, this.missed, body && !this.visit.personal ? `${forwarded}; stored` : forwarded),
    );
  }

  private refused(response: Response, forwarded: string): Response {
    const { visit } = this;
    const { status } = response;
    // The page is gone or has turned private, so its old copy must not outlive that in a stale window.
    const superseded = status < 400 || [401, 403, 404, 410, 451].includes(status);
    // What one visitor gets says nothing of that.
    if (this.lookup.entry && superseded && !visit.personal) inBackground(visit, this.cache.tiers.invalidate(visit));
    if (status >= 500) this.land("failed");
    else if (visit.personal && this.behind) this.giveWay();
    else this.land("unshared");
    return answerUnstored(visit, visit.route, response, this.verdict(response, "BYPASS", forwarded));
  }

  /** A range goes to the visitor at once, and the whole object is fetched behind it. */
  private partial(response: Response, forwarded: string): Promise<Response> | Response {
    const range = parseContentRange(response.headers.get("content-range"));
    const headers = new Headers(response.headers);
    headers.delete("content-range");
    const meta = range && this.judge(200, headers, range.size);
    const { visit } = this;
    if (!meta) return this.refused(response, forwarded);
    const verdict = this.verdict(response, this.missed, forwarded);

    if (range.length === range.size) {
      const body = this.store(meta, response.body ?? new Uint8Array());
      if (body) return answerFrom(visit, { meta, body, from: "origin" }, verdict);
    } else if (
      visit.personal ||
      (this.miss.blockers.some(({ reason }) => reason === "cookie") && !fetchesThroughZone(visit.route))
    ) {
      this.followUp(meta);
    } else {
      const claim = fetchesThroughZone(visit.route) ? undefined : this.claimLargeFill();
      if (claim) inBackground(visit, this.fetchWhole(claim));
      if (!claim || range.size > LARGE_BODY) this.land("unshared");
    }
    return answerUnstored(visit, visit.route, response, verdict);
  }

  private claimLargeFill(): (() => void) | undefined {
    return this.cache.flights.claim(this.miss.flight, BACKOFF, this.lookup.since);
  }

  private async fetchWhole(succeeded: () => void): Promise<void> {
    const response = await this.ask(false);
    const meta = response.status === 200 && this.judge(200, response.headers, contentLength(response.headers));
    const body = meta && this.store(meta, response.body ?? new Uint8Array(), succeeded);
    discard(body || response.body);
    if (!body) this.land("unshared");
  }

  private async revalidated(stale: Entry, response: Response, forwarded: string): Promise<Response> {
    const { status, size } = stale.meta;
    const headers = updatedHeaders(new Headers(stale.meta.headers), response.headers);
    const meta = this.judge(status, headers, size);
    const { visit } = this;
    if (!meta) return this.refused(new Response(stale.body, { status, headers, encodeBody: "manual" }), forwarded);
    meta.onTrust ??= stale.meta.onTrust;
    meta.onTrustHeaders ??= stale.meta.onTrustHeaders;
    // No store can change an entry's meta alone, so the body is written again.
    const rewrite = async (): Promise<void> => {
      const body = stale.body instanceof Uint8Array ? stale.body : await stale.reopen?.();
      if (body) discard(this.store(meta, body) ?? body);
      else this.land("failed");
    };
    const verdict: Verdict = ["REVALIDATED", visit.personal ? forwarded : `${forwarded}; stored`];
    // The answer comes first, while the entry that it may seek in is still there.
    const answer = await answerFrom(visit, { ...stale, meta }, verdict);
    inBackground(visit, rewrite());
    return answer;
  }

  /** Starts storing a body, unless it is one visitor's. Returns the visitor's copy of it, or undefined when it is left untouched. */
  private store(meta: Meta, body: Body, claimed?: () => void): Body | undefined {
    const { visit, lookup } = this;
    if (visit.personal) return this.followUp(meta, body);
    if (this.disagrees(meta)) return this.giveWay();
    const { tiers } = this.cache;
    const large = (meta.size ?? 0) > LARGE_BODY;
    const accepted = tiers.accepts(meta.size);
    const succeeded = claimed ?? (large && accepted ? this.claimLargeFill() : undefined);
    // One that must be revalidated at once is of no use to those who wait.
    const shareable = isUsable(visit.route, meta, "whileRevalidating");
    if (shareable && fetchesThroughZone(visit.route)) this.behind?.succeeded?.();
    if (large || !accepted || !shareable) this.land("unshared");
    if (!accepted || (large && !succeeded)) return undefined;

    const expected = this.behind?.body;
    let agrees = !expected;
    const keep = async (bytes: Uint8Array): Promise<boolean> => {
      agrees ||= !!expected && isSameBody(expected, bytes);
      return agrees && tiers.keep(visit, meta, lookup, bytes);
    };
    const relayed =
      body instanceof Uint8Array
        ? { body, stored: keep(body) }
        : relay(body, meta.size, {
            maxSize: maxSize(visit.route),
            keep,
            sinks: async () => (agrees ? tiers.sinks(visit, meta, lookup) : []),
          });
    const landed = relayed.stored.then((stored) => {
      if (stored) succeeded?.();
      if (stored && shareable) this.behind?.succeeded?.();
      if (agrees) this.land(stored && shareable ? "stored" : "unshared");
      else this.giveWay();
    });
    inBackground(visit, landed);
    return relayed.body;
  }
}

const discardBody = (response: Response): void => discard(response.body);
