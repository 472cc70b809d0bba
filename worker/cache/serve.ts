import type { KeyedExchange } from "../exchange.js";
import { discard } from "../http/streams.js";
import { notCoveredBy } from "./background-fill.js";
import { hit, respondFromEntry } from "./client-response.js";
import { isUsable, selectorOf } from "./entry.js";
import { Fill, type Miss, type RouteCache, refresh } from "./fill.js";
import type { FillOutcome } from "./request-collapsing.js";

const WAIT_SECONDS = 10;
/** A request may wait once to learn what the URL varies on, and once more for its own variant. */
const MAX_WAITS = 2;

/** Serves a cacheable request: from a store if it can, else with one origin fetch for all concurrent requests. */
export async function serve(
  cache: RouteCache,
  exchange: KeyedExchange,
  waits = 0,
  outcome?: FillOutcome,
): Promise<Response> {
  const { tiers, collapser } = cache;
  const { route, request } = exchange;
  const lookedUpAt = collapser.clock;
  const lookup = await tiers.lookup(exchange);
  const { entry } = lookup;
  if (entry && exchange.mode !== "refetch" && isUsable(route, entry.meta))
    return respondFromEntry(exchange, entry, hit(route, entry.meta, entry.from));
  if (exchange.mode === "only-if-fresh") {
    discard(entry?.body);
    return new Response(null, { status: 504 });
  }

  const vary = lookup.first?.vary ?? [];
  const collapseKey = `${exchange.id}\n${selectorOf(exchange, vary)}`;
  const blockers = cache.sharing.blockers(exchange.url, exchange.headers);
  const isPersonal = notCoveredBy(vary, blockers).length > 0;
  const miss: Miss = { lookup, lookedUpAt, collapseKey, blockers, isPersonal };
  if (exchange.mode === "refetch") return new Fill(cache, exchange, miss).respond();
  if (entry && isUsable(route, entry.meta, "whileRevalidating")) {
    if (collapser.needsRefresh(collapseKey, lookedUpAt, isPersonal)) refresh(cache, exchange, miss);
    return respondFromEntry(exchange, entry, hit(route, entry.meta, entry.from, "UPDATING"));
  }
  if (entry && outcome === "failed" && isUsable(route, entry.meta, "ifError")) {
    return respondFromEntry(exchange, entry, hit(route, entry.meta, entry.from, "STALE", "fwd=stale; collapsed"));
  }

  if (!waits && exchange.key.url.includes("?")) collapser.countMiss(collapseKey);
  const mayHelp = !outcome || outcome === "stored" || outcome === "abandoned";
  const mayWait = waits < MAX_WAITS && mayHelp && !request.headers.has("range");
  const seconds = (route.originTimeout ?? WAIT_SECONDS - 1) + 1;
  const joined = mayWait && collapser.join(collapseKey, isPersonal, lookedUpAt, seconds);
  if (!joined) return new Fill(cache, exchange, miss).respond();
  discard(entry?.body);
  return serve(cache, exchange, waits + 1, await joined);
}
