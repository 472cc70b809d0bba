import type { Decider } from "../../policies/decision/decide.js";
import { formatUrl } from "../../policies/decision/url.js";
import type { WorkerRoute } from "../config.js";
import type { Exchange } from "../exchange.js";
import { entryId } from "../stores/addresses.js";
import type { RouteCache } from "./fill.js";

const CREDENTIAL_FREE = new Headers();

function onSameHost(reference: string | null, base: string): string[] {
  try {
    const target = new URL(reference ?? base, base);
    return target.host === new URL(base).host ? [target.href] : [];
  } catch {
    return [];
  }
}

/** RFC 9111 section 4.4: drops the request's URL and the ones that the response points to on the same host. */
export async function invalidate(
  exchange: Exchange,
  response: Response,
  decide: Decider<WorkerRoute>,
  caches: Map<WorkerRoute, RouteCache>,
): Promise<void> {
  const own = formatUrl(exchange.url);
  const named = ["location", "content-location"].flatMap((name) => onSameHost(response.headers.get(name), own));
  // Both the entry that this visitor would get and the one that a visitor without cookies would.
  const decisions = [own, ...named].flatMap((url) =>
    [exchange.headers, CREDENTIAL_FREE].map((headers) => decide({ method: "GET", url, headers })),
  );
  const entries = new Map(
    decisions.flatMap(({ route, key }) => (key && route ? [[entryId(route, key.url), route]] : [])),
  );
  await Promise.all([...entries].map(([id, route]) => caches.get(route)?.tiers.invalidate({ ...exchange, route, id })));
}
