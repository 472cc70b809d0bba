/** A cache fill: after a miss the origin is fetched, and its response is stored or passed on. */
import { fetchesThroughZone } from "../../policies/decision/capabilities.js";
import { type Blocker, blockerOf, type Sharing } from "../../policies/decision/storage/sharing.js";
import { maxSize } from "../../policies/decision/storage/storage.js";
import { inBackground, type KeyedExchange } from "../exchange.js";
import { addValidators, updatedHeaders } from "../http/conditional.js";
import { contentLength, parseContentRange } from "../http/range.js";
import { discard } from "../http/streams.js";
import type { Origin } from "../origins/origin.js";
import {
  type BackgroundFill,
  backgroundFillFor,
  type Expected,
  isSameBody,
  isSameKind,
  notCoveredBy,
} from "./background-fill.js";
import { type CacheStatus, hit, respondFromEntry, respondUnstored } from "./client-response.js";
import { type EntryBody, isUsable, type Meta, storable, trustOf } from "./entry.js";
import { relay, SMALL_BODY } from "./relay.js";
import type { Collapser, FinishFill } from "./request-collapsing.js";
import type { CacheEntry, Lookup, Tiers } from "./tiers.js";
import { fetchOrigin, isUnreachable, upstreamHeaders } from "./upstream.js";

/** All that one route's requests share. */
export interface RouteCache {
  tiers: Tiers;
  collapser: Collapser;
  origin: Origin;
  sharing: Sharing;
}

/** What is known of a request that found no fresh entry. */
export interface Miss {
  lookup: Lookup;
  /** The collapser's clock when the lookup began. */
  lookedUpAt: number;
  /** Concurrent requests with the same value are collapsed. */
  collapseKey: string;
  blockers: Blocker[];
  /** Whether its response may turn out to be for this visitor only. */
  isPersonal: boolean;
}

/** How a background fill is tied to the visitor's request. */
interface BackgroundLink extends Partial<Expected>, Pick<BackgroundFill, "vary"> {
  /** Ends the backoff. */
  succeeded?(): void;
}

/** Nobody waits for a body above this size to be stored, and only one request at a time stores it. */
const LARGE_BODY = 32 * 2 ** 20;
/** Seconds that an origin gets while a stale entry could be served instead. */
const TIMEOUT_WITH_STALE = 30;
/** Seconds before a large fill that failed is first tried again. */
const BACKOFF = 60;
/** The same for a background fill that stored nothing. */
const BACKGROUND_BACKOFF = 10;
const ZONE_HITS = ["HIT", "STALE", "UPDATING"];

/** The visitor takes the open body, so a second reader of the entry reopens it when it needs it. */
function forSecondReader({ entry, ...lookup }: Lookup): Lookup {
  if (!entry) return lookup;
  return { ...lookup, entry: { ...entry, body: entry.body instanceof Uint8Array ? entry.body : new Blob().stream() } };
}

function fillInBackground(
  cache: RouteCache,
  fill: BackgroundFill,
  miss: Miss,
  own: Omit<BackgroundLink, "vary">,
): void {
  const { exchange, vary } = fill;
  const blockers = notCoveredBy(vary, cache.sharing.blockers(exchange.url, exchange.headers));
  const shared = { ...miss, lookup: forSecondReader(miss.lookup), blockers, isPersonal: false };
  new Fill(cache, exchange, shared, { ...own, vary }).inBackground();
}

/** Refreshes a stale entry for later visitors, with nothing in the request that the route does not trust. */
export function refresh(cache: RouteCache, exchange: KeyedExchange, miss: Miss): void {
  const { lookup, blockers, isPersonal } = miss;
  const fill = isPersonal && backgroundFillFor(exchange, cache.sharing, blockers, lookup.entry?.meta.vary ?? []);
  if (fill && !fill.needsSameBody) fillInBackground(cache, fill, miss, {});
  // Where the bodies must match, the visitor's own response is fetched first, for the comparison.
  else if (fill || !isPersonal) new Fill(cache, exchange, { ...miss, lookup: forSecondReader(lookup) }).inBackground();
}

export class Fill {
  private readonly finish: FinishFill;
  private readonly lookup: Lookup;
  private requested = 0;

  constructor(
    private readonly cache: RouteCache,
    private exchange: KeyedExchange,
    private readonly miss: Miss,
    private readonly background?: BackgroundLink,
  ) {
    this.lookup = miss.lookup;
    this.finish = cache.collapser.begin(miss.collapseKey, miss.isPersonal);
  }

  /** Responds to the visitor. The fill outlives a disconnect, since collapsed requests wait for it. */
  respond(): Promise<Response> {
    const responding = this.run(true);
    const settled = responding.catch(() => this.finish("failed"));
    inBackground(this.exchange, settled);
    return responding;
  }

  /** Fills the cache for later visitors. */
  inBackground(): void {
    const settled = this.run(false).then(discardBody, () => this.finish("failed"));
    inBackground(this.exchange, settled);
  }

  private fetch(withRange: boolean, stale?: CacheEntry): Promise<Response> {
    const { exchange } = this;
    const headers = upstreamHeaders(exchange, this.cache.sharing, withRange);
    if (stale?.meta.status === 200) addValidators(headers, new Headers(stale.meta.headers));
    this.requested = Date.now();
    const covered = stale && isUsable(exchange.route, stale.meta, "ifUnreachable");
    return fetchOrigin(
      { ...exchange, personal: this.miss.blockers.some(({ unless }) => !unless) },
      this.cache.origin,
      headers,
      exchange.route.originTimeout ?? (covered ? TIMEOUT_WITH_STALE : undefined),
    );
  }

  private async run(forVisitor: boolean): Promise<Response> {
    const { exchange } = this;
    const stale = this.lookup.entry;
    const response = await this.fetch(forVisitor && exchange.request.method === "GET", stale);
    const { status } = response;
    const forwarded = `fwd=${stale ? "stale" : this.lookup.first ? "vary-miss" : "uri-miss"}; fwd-status=${status}`;

    if (stale && status >= 500) {
      // A failed refresh must not replace an entry that may still be served.
      const window = isUnreachable(response) ? "ifUnreachable" : "ifError";
      if (!forVisitor || isUsable(exchange.route, stale.meta, window)) {
        discard(response.body);
        this.finish("failed");
        return respondFromEntry(exchange, stale, hit(exchange.route, stale.meta, stale.from, "STALE", forwarded));
      }
    }
    if (stale && status === 304) return this.revalidated(stale, response, forwarded);
    discard(stale?.body);
    return status === 206 ? this.partial(response, forwarded) : this.whole(response, forwarded);
  }

  /** What could be stored of a response. It also finds out whether the response is for this visitor only. */
  private evaluate(status: number, headers: Headers, size: number | undefined): Meta | undefined {
    const { exchange, cache } = this;
    const isZoneHit = fetchesThroughZone(exchange.route) && ZONE_HITS.includes(headers.get("cf-cache-status") ?? "");
    if (!isZoneHit && blockerOf(this.miss.blockers, headers)) this.exchange = { ...exchange, personal: true };
    const meta = storable(exchange, status, headers, size, this.requested);
    if (!meta) return undefined;
    const reliance = cache.sharing.reliance(exchange.url, exchange.headers);
    if (reliance.otherCookies) meta.onTrust = trustOf(exchange.route);
    if (reliance.trustHeaders) meta.onTrustHeaders = exchange.route.trustHeaders?.join();
    return meta;
  }

  /** Whether a background fill's response differs from the visitor's, as far as its status and headers tell. */
  private disagrees(meta: Meta): boolean {
    const { meta: own = meta, body, vary = [] } = this.background ?? {};
    const isTooLarge = !!body && (meta.size ?? 0) > SMALL_BODY;
    return !isSameKind(own, meta) || isTooLarge || !vary.every((name) => meta.vary.includes(name));
  }

  /** The page depends on who asks. That tells nothing of what anonymous visitors can share, so they carry on. */
  private abandon(): undefined {
    this.cache.collapser.stopCollapsing(this.miss.collapseKey, true);
    return void this.finish("abandoned");
  }

  /**
   * Leaves the entry to a background fill, where one is worth it. That comes after the visitor's own request, since the
   * other order would use up one-time links. Returns the visitor's body where it had to be read on its way.
   */
  private followUp(meta: Meta, body?: EntryBody): EntryBody | undefined {
    const { cache, exchange, miss, lookup } = this;
    const { collapser } = cache;
    if (this.background) return this.abandon();
    const vary = [...meta.vary, ...(lookup.first?.vary ?? [])];
    const fill = backgroundFillFor(exchange, cache.sharing, miss.blockers, vary);
    if (!fill || (fill.needsSameBody && (!body || (meta.size ?? 0) > SMALL_BODY))) return void this.finish("pass");
    const isRefetch = exchange.mode === "refetch";
    // A URL with a query may be a link that works once, or that nobody else will ask for.
    if (!isRefetch && !lookup.entry && exchange.key.url.includes("?") && !collapser.missedTwice(miss.collapseKey))
      return void this.finish("skipped");

    const follow = (own?: Uint8Array): void => {
      const isUnderWay = !isRefetch && !collapser.needsRefresh(miss.collapseKey, miss.lookedUpAt);
      const key = `background ${miss.collapseKey}`;
      const succeeded = isRefetch || isUnderWay ? undefined : collapser.claim(key, BACKGROUND_BACKOFF, lookup.since);
      this.finish(isRefetch || isUnderWay || succeeded ? "background" : "pass");
      if (isRefetch || succeeded) fillInBackground(cache, fill, miss, { meta, body: own, succeeded });
    };
    if (!fill.needsSameBody || !body) return void follow();
    if (body instanceof Uint8Array) return void follow(body);
    const keep = async (bytes: Uint8Array): Promise<boolean> => {
      follow(bytes);
      return true;
    };
    const relayed = relay(body, meta.size, { maxSize: SMALL_BODY, keep, sinks: async () => [] });
    const finished = relayed.stored.then((isWhole) => isWhole || this.finish("pass"));
    inBackground(exchange, finished);
    return relayed.body;
  }

  /** With the fetch store the zone is the cache, so its status is kept. */
  private cacheStatus(response: Response, own: string, parameters: string): CacheStatus {
    return [(fetchesThroughZone(this.exchange.route) && response.headers.get("cf-cache-status")) || own, parameters];
  }

  private get missed(): string {
    return this.lookup.entry ? "EXPIRED" : "MISS";
  }

  private whole(response: Response, forwarded: string): Promise<Response> | Response {
    const meta = this.evaluate(response.status, response.headers, contentLength(response.headers));
    if (!meta) return this.notStored(response, forwarded);
    const body = this.store(meta, bodyOf(response));
    return respondFromEntry(
      this.exchange,
      { meta, body: body ?? bodyOf(response), from: "origin" },
      this.cacheStatus(response, this.missed, body && !this.exchange.personal ? `${forwarded}; stored` : forwarded),
    );
  }

  private notStored(response: Response, forwarded: string): Response {
    const { exchange } = this;
    const { status } = response;
    // The page is gone or has turned private, so its old entry must not be served stale.
    const superseded = status < 400 || [401, 403, 404, 410, 451].includes(status);
    // What one visitor gets says nothing of that.
    if (this.lookup.entry && superseded && !exchange.personal)
      inBackground(exchange, this.cache.tiers.invalidate(exchange));
    if (status >= 500) this.finish("failed");
    else if (exchange.personal && this.background) this.abandon();
    else this.finish("pass");
    return respondUnstored(exchange, exchange.route, response, this.cacheStatus(response, "BYPASS", forwarded));
  }

  /** A range goes to the visitor at once, and the whole object is fetched in the background. */
  private partial(response: Response, forwarded: string): Promise<Response> | Response {
    const range = parseContentRange(response.headers.get("content-range"));
    const headers = new Headers(response.headers);
    headers.delete("content-range");
    const meta = range && this.evaluate(200, headers, range.size);
    const { exchange } = this;
    if (!meta) return this.notStored(response, forwarded);
    const cacheStatus = this.cacheStatus(response, this.missed, forwarded);

    if (range.length === range.size) {
      const body = this.store(meta, bodyOf(response));
      if (body) return respondFromEntry(exchange, { meta, body, from: "origin" }, cacheStatus);
    } else if (
      exchange.personal ||
      (this.miss.blockers.some(({ reason }) => reason === "cookie") && !fetchesThroughZone(exchange.route))
    ) {
      this.followUp(meta);
    } else {
      const claim = fetchesThroughZone(exchange.route) ? undefined : this.claimLargeFill();
      if (claim) inBackground(exchange, this.fetchWhole(claim));
      if (!claim || range.size > LARGE_BODY) this.finish("pass");
    }
    return respondUnstored(exchange, exchange.route, response, cacheStatus);
  }

  private claimLargeFill(): (() => void) | undefined {
    return this.cache.collapser.claim(this.miss.collapseKey, BACKOFF, this.lookup.since);
  }

  private async fetchWhole(succeeded: () => void): Promise<void> {
    const response = await this.fetch(false);
    const meta = response.status === 200 && this.evaluate(200, response.headers, contentLength(response.headers));
    const body = meta && this.store(meta, bodyOf(response), succeeded);
    discard(body || response.body);
    if (!body) this.finish("pass");
  }

  private async revalidated(stale: CacheEntry, response: Response, forwarded: string): Promise<Response> {
    const { status, size } = stale.meta;
    const headers = updatedHeaders(new Headers(stale.meta.headers), response.headers);
    const meta = this.evaluate(status, headers, size);
    const { exchange } = this;
    if (!meta) return this.notStored(new Response(stale.body, { status, headers, encodeBody: "manual" }), forwarded);
    meta.onTrust ??= stale.meta.onTrust;
    meta.onTrustHeaders ??= stale.meta.onTrustHeaders;
    // No store can change an entry's meta alone, so the body is written again.
    const rewrite = async (): Promise<void> => {
      const body = stale.body instanceof Uint8Array ? stale.body : await stale.reopen?.();
      if (body) discard(this.store(meta, body) ?? body);
      else this.finish("failed");
    };
    const cacheStatus: CacheStatus = ["REVALIDATED", exchange.personal ? forwarded : `${forwarded}; stored`];
    // The response comes first, while the entry that it may seek in is still there.
    const toVisitor = await respondFromEntry(exchange, { ...stale, meta }, cacheStatus);
    inBackground(exchange, rewrite());
    return toVisitor;
  }

  /** Starts storing a body, unless it is personal. Returns the body to send, or undefined when it is left untouched. */
  private store(meta: Meta, body: EntryBody, claimed?: () => void): EntryBody | undefined {
    const { exchange, lookup } = this;
    if (exchange.personal) return this.followUp(meta, body);
    if (this.disagrees(meta)) return this.abandon();
    const { tiers } = this.cache;
    const large = (meta.size ?? 0) > LARGE_BODY;
    const accepted = tiers.accepts(meta.size);
    const succeeded = claimed ?? (large && accepted ? this.claimLargeFill() : undefined);
    // One that must be revalidated at once is of no use to collapsed requests.
    const shareable = isUsable(exchange.route, meta, "whileRevalidating");
    if (shareable && fetchesThroughZone(exchange.route)) this.background?.succeeded?.();
    if (large || !accepted || !shareable) this.finish("pass");
    if (!accepted || (large && !succeeded)) return undefined;

    const expected = this.background?.body;
    let agrees = !expected;
    const keep = async (bytes: Uint8Array): Promise<boolean> => {
      agrees ||= !!expected && isSameBody(expected, bytes);
      return agrees && tiers.keep(exchange, meta, lookup, bytes);
    };
    const relayed =
      body instanceof Uint8Array
        ? { body, stored: keep(body) }
        : relay(body, meta.size, {
            maxSize: maxSize(exchange.route),
            keep,
            sinks: async () => (agrees ? tiers.sinks(exchange, meta, lookup) : []),
          });
    const finished = relayed.stored.then((stored) => {
      if (stored) succeeded?.();
      if (stored && shareable) this.background?.succeeded?.();
      if (agrees) this.finish(stored && shareable ? "stored" : "pass");
      else this.abandon();
    });
    inBackground(exchange, finished);
    return relayed.body;
  }
}

const bodyOf = (response: Response): EntryBody => response.body ?? new Uint8Array();
const discardBody = (response: Response): void => discard(response.body);
