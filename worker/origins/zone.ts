import { decider } from "../../policies/decision/decide.js";
import { formatKey } from "../../policies/decision/key.js";
import { NO_STORE } from "../../policies/decision/seconds.js";
import { NO_FILL_HEADER } from "../../policies/decision/storage/request-headers.js";
import { edgeTtlFor, isRedirect } from "../../policies/decision/storage/response.js";
import { discard } from "../http/streams.js";
import { entryTags } from "../stores/addresses.js";
import { NOTHING_STORED, type OriginFactory, ownOrigin, RAW } from "./origin.js";

/**
 * The fetch store: the zone's tiered cache, steered by the route's own rules. A positive TTL in `cf` would store
 * private responses, so `cf` here only forbids.
 */
export const zoneOrigin: OriginFactory = (route, config) => {
  const decide = decider(config);
  const refused: Record<string, number> = {};
  for (let from = 300, status = 300; status <= 600; status++) {
    if (status < 600 && edgeTtlFor(route, status) === NO_STORE) continue;
    if (from < status) refused[from === status - 1 ? from : `${from}-${status - 1}`] = NO_STORE;
    from = status + 1;
  }

  return async (request, exchange) => {
    if (!("key" in exchange)) return ownOrigin(request, exchange);
    const { key } = exchange;
    // A personal request may still get a hit there.
    const cacheTtlByStatus = exchange.personal ? NOTHING_STORED : refused;
    // Whether that option outranks a Cache Response Rule is unconfirmed, so the guard is told too.
    if (exchange.personal) request.headers.set(NO_FILL_HEADER, "1");
    if (config.customCacheKeys) {
      const cacheKey = `${route.fingerprint}/${formatKey(key)}`;
      return fetch(request, {
        ...RAW,
        cf: { cacheTtlByStatus, cacheKey, cacheTags: entryTags(config.hosts, route, key.url) },
      });
    }
    // Below Enterprise the URL is the key, and rules see that URL: it must still be this route's.
    const init: RequestInit = { ...RAW, cf: { cacheTtlByStatus } };
    if (key.url === request.url || decide({ method: "GET", url: key.url, headers: exchange.headers }).route !== route) {
      return fetch(request, init);
    }
    const response = await fetch(new Request(key.url, request), init);
    if (!isRedirect(response.status)) return response;
    // A redirect may carry the parameters that the key left out.
    discard(response.body);
    return fetch(request, init);
  };
};
