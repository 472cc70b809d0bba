/** The zone's response, changed so that a browser on this machine stays here and keeps nothing. */
import { pipeline } from "node:stream";
import { buffer } from "node:stream/consumers";
import { mediaTypeOf } from "../../policies/decision/storage/response.js";
import { isBodiless } from "../../worker/http/hop-by-hop.js";
import { contentLength } from "../../worker/http/range.js";
import type { ZoneResponse } from "../message.js";
import type { IncomingRequest } from "../server.js";
import { canDecode, decodedBody } from "../visitor-edge.js";
import { LOCAL_SUFFIX, type LocalAddress } from "./local-address.js";
import { isText, mappingStream } from "./text-streams.js";

/** The ETag is not among them: at one address, the same text is always mapped to the same bytes. */
const OF_THE_BYTES = /^(content-(length|encoding|md5|digest)|(repr-)?digest|accept-ranges)$/;

/** The value stays, since it may be signed. So does the name, which the page's scripts may look for. */
function localCookie(line: string, { host, named }: LocalAddress): string {
  const [pair = "", ...attributes] = line.split(";");
  const needsSecure =
    /^\s*__(host|secure|http)-/i.test(pair) ||
    attributes.some((attribute) => /^\s*(samesite\s*=\s*none|partitioned)\s*$/i.test(attribute));
  const kept = attributes.flatMap((attribute) => {
    if (/^\s*secure\s*$/i.test(attribute)) return needsSecure ? [attribute] : [];
    const domain = /^\s*domain\s*=\s*\.?(\S+)/i.exec(attribute)?.[1]?.toLowerCase();
    // A cookie that production would refuse is refused here too.
    if (!domain || !`.${host}`.endsWith(`.${domain}`) || /^\s*__host-/i.test(pair)) return [attribute];
    return named ? [` Domain=${domain}${LOCAL_SUFFIX}`] : [];
  });
  return [pair, ...kept].join(";");
}

/** Adds this machine wherever a source allows one of the policy's hosts, by name, by wildcard or by scheme. */
function localSecurityPolicy(policy: string, { host, port, toBrowser }: LocalAddress): string {
  const withLocal = (source: string): string => {
    const [, scheme = "https", name = host, path = ""] = /^(https|wss):$/i.exec(source) ??
      /^(?:(\w+):\/\/)?([\w*-]+\.[\w.:-]+)(\/.*)?$/.exec(source) ?? [source, ""];
    if (!scheme) return source;
    const wildcard = name.startsWith("*.") && host.endsWith(name.slice(1));
    const link = `${scheme}://${wildcard ? host : name}${path}`;
    const local = toBrowser(link);
    const others = wildcard ? [`${local.split(":", 1)[0]}://${name}${LOCAL_SUFFIX}${port}${path}`] : [];
    return local === link ? source : [source, local, ...others].join(" ");
  };
  return policy
    .replace(/\bupgrade-insecure-requests\b\s*;?\s*/gi, "")
    .replace(/(?<=report-uri\s[^;,]*)[^\s;,]+/gi, toBrowser)
    .replace(/[^\s;,]+/g, withLocal);
}

function localHeader(name: string, value: string, address: LocalAddress): string {
  if (name === "set-cookie") return localCookie(value, address);
  if (name.startsWith("content-security-policy")) return localSecurityPolicy(value, address);
  return name === "etag" ? value : address.toBrowser(value);
}

/** A download is the user's to keep, and so keeps the site's own links. */
export const hasMappedBody = ({ headers, socket }: ZoneResponse): boolean =>
  !socket &&
  isText(mediaTypeOf(headers)) &&
  canDecode(headers) &&
  !/^\s*attachment/i.test(headers.get("content-disposition") ?? "");

/** A longer text, or one of unknown length, is mapped as it streams. */
const READ_WHOLE = 256 * 1024;

export interface Examined extends ZoneResponse {
  /** Its text has no link to map, so its length, digests and ranges still hold. */
  isUnchanged?: boolean;
}

export async function examined(
  response: ZoneResponse,
  { method }: IncomingRequest,
  address: LocalAddress,
): Promise<Examined> {
  const isWhole = method !== "HEAD" && response.status !== 206 && !isBodiless(response.status);
  if (!isWhole || !hasMappedBody(response) || (contentLength(response.headers) ?? Infinity) > READ_WHOLE)
    return response;
  const read = { ...response, body: Buffer.isBuffer(response.body) ? response.body : await buffer(response.body) };
  const text = await buffer(decodedBody(read));
  const mapped = await buffer(mappingStream(mediaTypeOf(response.headers), address.toBrowser).end(text));
  return { ...read, isUnchanged: mapped.equals(text) };
}

/** Other programs, such as curl and `audit`, keep nothing, and are run to see the policy's own headers. */
const isFromBrowser = ({ headers }: IncomingRequest): boolean =>
  headers.has("sec-fetch-dest") || !!headers.get("user-agent")?.startsWith("Mozilla/");

export function localResponse(response: Examined, arrival: IncomingRequest, address: LocalAddress): ZoneResponse {
  const mapped = !response.isUnchanged && hasMappedBody(response);
  const headers = new Headers();
  for (const [name, value] of response.headers) {
    if (!mapped || !OF_THE_BYTES.test(name)) headers.append(name, localHeader(name, value, address));
  }

  // A host has several local names, and the browser accepts only the one that it sent.
  const origin = arrival.headers.get("origin");
  if (origin && response.headers.get("access-control-allow-origin") === address.toZone(origin))
    headers.set("access-control-allow-origin", origin);

  // The next program on this port, or the next edit, has other files under the same URLs.
  if (isFromBrowser(arrival)) {
    const cacheControl = headers.get("cache-control");
    if (cacheControl !== null) headers.set("x-cachewright-cache-control", cacheControl);
    headers.set("cache-control", "no-store");
  }

  if (!mapped || arrival.method === "HEAD" || isBodiless(response.status)) return { ...response, headers };
  const mapping = mappingStream(mediaTypeOf(headers), address.toBrowser);
  return { ...response, headers, body: pipeline(decodedBody(response), mapping, () => undefined) };
}
