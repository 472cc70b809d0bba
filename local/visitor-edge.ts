/** What Cloudflare does between the visitor and everything else. */
import { pipeline, type Readable } from "node:stream";
import { createBrotliDecompress, createGunzip, createInflate } from "node:zlib";
import type { CacheSettings } from "../cloudflare/rulesets.js";
import { splitList } from "../policies/decision/http/cache-control.js";
import { normaliseUrl } from "../policies/decision/url.js";
import { isBodiless } from "../worker/http/hop-by-hop.js";
import { streamOf, type ZoneRequest, type ZoneResponse } from "./message.js";
import { CF_HEADER } from "./runtime.js";
import type { IncomingRequest } from "./server.js";

/** Splits a proxy-style request line into its origin and the rest. */
export function splitTarget(target: string): { origin?: string; rest: string } {
  const [, origin, rest = ""] = /^(https?:\/\/[^/?]*)?(.*)$/is.exec(target) ?? [];
  return { origin, rest: rest.startsWith("/") ? rest : `/${rest}` };
}

/** The request as the zone sees it: over HTTPS, to one of its hosts, with Cloudflare's own headers. */
export function admit(arrival: IncomingRequest, hostFor: (host: string) => string): ZoneRequest {
  const { rest: target } = splitTarget(arrival.target);
  const host = hostFor((arrival.headers.get("host") ?? "").toLowerCase().replace(/\.?(:\d*)?$/, ""));
  const headers = new Headers(arrival.headers);
  // There is no geolocation here, so the header that Cloudflare would overwrite stands in for it.
  const country = /^[a-z]{2}$/i.exec(headers.get("cf-ipcountry") ?? "")?.[0].toUpperCase() ?? "XX";
  for (const name of [CF_HEADER, "cf-device-type"]) headers.delete(name);
  const own = {
    host,
    "cf-ipcountry": country,
    "cf-connecting-ip": "127.0.0.1",
    "x-forwarded-proto": "https",
    "accept-encoding": "gzip, br",
  };
  for (const [name, value] of Object.entries(own)) headers.set(name, value);
  return { ...arrival, headers, target, url: normaliseUrl(`https://${host}${target}`) };
}

/** It is added after the cache, to hits too, and before header rules run. */
export function addBotCookie(response: Headers, visitor: IncomingRequest): void {
  if (!visitor.headers.get("cookie")?.includes("__cf_bm="))
    response.append("set-cookie", "__cf_bm=local; Path=/; HttpOnly; Secure; SameSite=None");
}

/** Email Obfuscation and Automatic HTTPS Rewrites, which are on by default, may change a page. It is unconfirmed for a Worker's. */
export function removeHtmlEtag(response: Headers, settings: CacheSettings): void {
  if (!settings.respect_strong_etags && /^text\/html/i.test(response.get("content-type") ?? ""))
    response.delete("etag");
}

const DECODERS = new Map([
  ["gzip", createGunzip],
  ["br", createBrotliDecompress],
  ["deflate", createInflate],
]);

const encodingOf = (headers: Headers): string => headers.get("content-encoding")?.toLowerCase() ?? "identity";

export const canDecode = (headers: Headers): boolean =>
  encodingOf(headers) === "identity" || DECODERS.has(encodingOf(headers));

export function decodedBody({ headers, body }: ZoneResponse): Readable {
  const decoder = DECODERS.get(encodingOf(headers));
  return decoder ? pipeline(streamOf(body), decoder(), () => undefined) : streamOf(body);
}

/** Decodes a body for a visitor who did not ask for its encoding. */
export function recode(response: ZoneResponse, visitor: IncomingRequest): ZoneResponse {
  const { headers, status } = response;
  const encoding = encodingOf(headers);
  const accepted = splitList(visitor.headers.get("accept-encoding")?.toLowerCase() ?? "").some(
    (item) => item.split(";", 1)[0]?.trim() === encoding && !/q=0(\.0*)?$/.test(item),
  );
  if (!DECODERS.has(encoding) || accepted || status === 206) return response;
  const body = visitor.method === "HEAD" || isBodiless(status) ? response.body : decodedBody(response);
  headers.delete("content-encoding");
  headers.delete("content-length");
  return { ...response, body };
}
