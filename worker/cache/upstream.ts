/** The cache's request to the origin. */
import { fetchesThroughZone } from "../../policies/decision/capabilities.js";
import { chooseLanguage, chooseType, deviceType } from "../../policies/decision/request.js";
import { isAssetPath } from "../../policies/decision/storage/response.js";
import type { Sharing } from "../../policies/decision/storage/sharing.js";
import { formatUrl } from "../../policies/decision/url.js";
import type { KeyedExchange } from "../exchange.js";
import { isHopByHop } from "../http/hop-by-hop.js";
import { plainText } from "../http/plain-text.js";
import { TIMED_OUT, within } from "../http/time-limit.js";
import type { Origin } from "../origins/origin.js";
import { flagDisguisedPage } from "./disguised-page.js";

// The cache wants the whole response, and handles the first four itself.
const NOT_FORWARDED = /^(if-(none-match|modified-since|range)|range|content-length)$/;

const UNREACHABLE = new WeakSet<Response>();

/** Cloudflare responds with 52x where it could not talk to the origin. */
export const isUnreachable = (response: Response): boolean =>
  UNREACHABLE.has(response) || (response.status >= 520 && response.status <= 530);

/** The visitor's headers, normalised for the origin as they are for the cache key. */
export function upstreamHeaders(
  { request, url, route: { key, inject, store }, headers: trusted }: KeyedExchange,
  { isRemoved }: Sharing,
  withRange: boolean,
): Headers {
  const removed = [...trusted.keys()].filter(isRemoved);
  const headers = new Headers();
  // Headers that Connection names stay: a visitor could hide one from the origin while it counts in the key.
  for (const [name, sent] of request.headers) {
    const isKept = NOT_FORWARDED.test(name) ? withRange && name.endsWith("range") : !isHopByHop(name);
    // A background fill hides some of the request's headers and cookies.
    const value = name === "cf-ipcountry" ? sent : trusted.get(name);
    if (isKept && value !== null && !removed.includes(name)) headers.set(name, value);
  }
  // Ranges can be cut only from bytes that are not compressed, and the runtime cannot read Brotli.
  const isRead = inject || (!fetchesThroughZone({ store }) && isAssetPath(url.path));
  headers.set("accept-encoding", request.headers.has("range") ? "identity" : isRead ? "gzip" : "br, gzip");
  if (key.language) headers.set("accept-language", chooseLanguage(trusted.get("accept-language"), key.language));
  if (key.accept) headers.set("accept", chooseType(trusted.get("accept"), key.accept));
  if (key.device) headers.set("cf-device-type", deviceType(trusted.get("user-agent")));
  if (key.country) headers.set("cf-ipcountry", trusted.get("cf-ipcountry") ?? "XX");
  return headers;
}

function unreachable(status: number, text: string): Response {
  const response = plainText(status, text);
  UNREACHABLE.add(response);
  return response;
}

export const badGateway = (): Response => unreachable(502, "The origin could not be reached");

/** Always a GET of the normalised URL, so that what is stored is what the key names. Never throws. */
export async function fetchOrigin(
  exchange: KeyedExchange,
  origin: Origin,
  headers: Headers,
  timeoutSeconds?: number,
): Promise<Response> {
  const controller = new AbortController();
  try {
    const asked = origin(new Request(formatUrl(exchange.url), { headers, signal: controller.signal }), exchange).then(
      (response) => flagDisguisedPage(exchange.url.path, response),
    );
    const response = await (timeoutSeconds ? within(timeoutSeconds * 1000, asked) : asked);
    if (response !== TIMED_OUT) return exchange.inspect?.(response) ?? response;
    controller.abort();
    return unreachable(504, "The origin took too long");
  } catch {
    return badGateway();
  }
}
