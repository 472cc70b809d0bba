import { discard } from "../http/streams.js";
import type { Visit } from "../visit.js";
import { answerFrom, hit } from "./answer.js";
import { notCoveredBy } from "./background-fill.js";
import { isUsable, selectorOf } from "./entry.js";
import { Fill, type Miss, type RouteCache, refresh } from "./fill.js";
import type { Landing } from "./flights.js";

const WAIT_SECONDS = 10;
/** A request may wait once to learn what the URL varies on, and once more for its own variant. */
const MAX_WAITS = 2;

/** Answers a cacheable request: from a store if it can, else with one trip to the origin for all who ask at once. */
export async function serve(cache: RouteCache, visit: Visit, waits = 0, landing?: Landing): Promise<Response> {
  const { tiers, flights } = cache;
  const { route, request } = visit;
  const lookedUpAt = flights.clock;
  const lookup = await tiers.lookup(visit);
  const { entry } = lookup;
  if (entry && visit.mode !== "refetch" && isUsable(route, entry.meta))
    return answerFrom(visit, entry, hit(route, entry.meta, entry.from));
  if (visit.mode === "only-if-fresh") {
    discard(entry?.body);
    return new Response(null, { status: 504 });
  }

  const vary = lookup.first?.vary ?? [];
  const flight = `${visit.id}\n${selectorOf(visit, vary)}`;
  const blockers = cache.sharing.blockers(visit.url, visit.headers);
  const isPersonal = notCoveredBy(vary, blockers).length > 0;
  const miss: Miss = { lookup, lookedUpAt, flight, blockers, isPersonal };
  if (visit.mode === "refetch") return new Fill(cache, visit, miss).answer();
  if (entry && isUsable(route, entry.meta, "whileRevalidating")) {
    if (flights.needsRefresh(flight, lookedUpAt, isPersonal)) refresh(cache, visit, miss);
    return answerFrom(visit, entry, hit(route, entry.meta, entry.from, "UPDATING"));
  }
  if (entry && landing === "failed" && isUsable(route, entry.meta, "ifError")) {
    return answerFrom(visit, entry, hit(route, entry.meta, entry.from, "STALE", "fwd=stale; collapsed"));
  }

  if (!waits && visit.key.url.includes("?")) flights.countMiss(flight);
  const mayHelp = !landing || landing === "stored" || landing === "vacated";
  const patient = waits < MAX_WAITS && mayHelp && !request.headers.has("range");
  const joined = patient && flights.join(flight, isPersonal, lookedUpAt, (route.originTimeout ?? WAIT_SECONDS - 1) + 1);
  if (!joined) return new Fill(cache, visit, miss).answer();
  discard(entry?.body);
  return serve(cache, visit, waits + 1, await joined);
}
