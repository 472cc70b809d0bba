/** Plays logs to two simulations in time order, whatever the order of their files and lines. */
import { firstHost } from "../../policies/decision/hosts.js";
import { anyWildcardTest } from "../../policies/decision/wildcard.js";
import { type LogCounts, readLog } from "./log-file.js";
import { LogSurvey } from "./log-survey.js";
import type { Logged } from "./logged.js";
import { onHost, remembering } from "./logged-request.js";
import type { HitCounts, Simulation } from "./simulation.js";
import { TimeOrder } from "./time-order.js";

/** The columns of a request that waits to be sorted. */
const [TIME, BYTES, OUR_LOOKUP, OUR_TTL, THEIR_LOOKUP, THEIR_TTL, WIDTH] = [0, 1, 2, 3, 4, 5, 6];

interface Played {
  counts: LogCounts;
  survey: LogSurvey;
  /** The baseline's hits among each of our routes' requests. */
  baselineHits: Map<HitCounts, Pick<HitCounts, "hits" | "hitBytes">>;
}

function centreOf(client: string, dataCentres: number): number {
  let hash = 0;
  for (let index = 0; index < client.length; index++) hash = (hash * 31 + client.charCodeAt(index)) % 1_000_003;
  return hash % dataCentres;
}

export async function playLog(
  log: string | string[],
  hosts: string[],
  ours: Simulation,
  theirs: Simulation,
): Promise<Played> {
  const { dataCentres } = ours.assumed;
  const host = firstHost(hosts);
  const prepare = remembering((logged) => {
    const request = onHost(logged, host);
    return { our: ours.prepare(request), their: theirs.prepare(request) };
  }, ours.readsCookieValues || theirs.readsCookieValues);
  const [survey, order, row] = [new LogSurvey(), new TimeOrder(WIDTH), new Float64Array(WIDTH)];
  const baselineHits: Played["baselineHits"] = new Map();

  function count(logged: Logged): void {
    survey.add(logged);
    const { our, their } = prepare(logged);
    const centre = dataCentres === 1 ? 0 : centreOf(logged.client, dataCentres);
    row[TIME] = logged.time;
    row[BYTES] = logged.bytes;
    const ourCaching = ours.cachingOf(our, logged);
    const theirCaching = theirs.cachingOf(their, logged);
    row[OUR_LOOKUP] = ours.count(our, logged, ourCaching, centre);
    row[OUR_TTL] = ourCaching.ttl;
    row[THEIR_LOOKUP] = theirs.count(their, logged, theirCaching, centre);
    row[THEIR_TTL] = theirCaching.ttl;
    if (our.entry.times || their.entry.times) order.add(row);
  }

  function serve(rows: Float64Array, at: number): void {
    const cell = (column: number): number => rows[at + column] as number;
    ours.serve(cell(OUR_LOOKUP), cell(OUR_TTL), cell(TIME), cell(BYTES));
    if (!theirs.serve(cell(THEIR_LOOKUP), cell(THEIR_TTL), cell(TIME), cell(BYTES))) return;
    const { tally } = ours.entryFor(cell(OUR_LOOKUP));
    const other = baselineHits.get(tally) ?? { hits: 0, hitBytes: 0 };
    baselineHits.set(tally, other);
    other.hits++;
    other.hitBytes += cell(BYTES);
  }

  try {
    const counts = await readLog(log, count, anyWildcardTest(hosts));
    order.drain(serve);
    return { counts, survey, baselineHits };
  } finally {
    order.close();
  }
}
