/** A browser's request to this machine, as it would have been sent to the policy's host. */
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { mediaTypeOf } from "../../policies/decision/storage/response.js";
import type { IncomingRequest } from "../server.js";
import { isDevelopmentEndpoint } from "./development-server.js";
import type { LocalAddress, MapText } from "./local-address.js";
import { isText } from "./text-streams.js";

/** The origin issued these, and they reached the browser unchanged. */
const OPAQUE = ["cookie", "authorization", "if-match", "if-none-match"];

/** Uploaded files stay as they are. */
const mapFields = (form: string, boundary: string, map: MapText): string =>
  form
    .split(`--${boundary}`)
    .map((part) => (/;\s*filename\*?=/i.test(part.slice(0, part.indexOf("\r\n\r\n"))) ? part : map(part)))
    .join(`--${boundary}`);

function bodyMapper(headers: Headers, map: MapText): MapText | undefined {
  if (headers.has("content-encoding") || headers.has("content-disposition")) return undefined;
  const type = mediaTypeOf(headers);
  const boundary = /;\s*boundary="?([^";]+)/i.exec(headers.get("content-type") ?? "")?.[1];
  if (type === "multipart/form-data" && boundary) return (form) => mapFields(form, boundary, map);
  return isText(type) ? map : undefined;
}

export async function zoneRequest(arrival: IncomingRequest, { host, toZone }: LocalAddress): Promise<IncomingRequest> {
  const headers = new Headers();
  for (const [name, value] of arrival.headers) headers.set(name, OPAQUE.includes(name) ? value : toZone(value));
  headers.set("host", host);
  // `next dev` refuses every other origin there.
  if (isDevelopmentEndpoint(arrival) && headers.get("origin") !== arrival.headers.get("origin"))
    headers.set("origin", "http://localhost");

  const request = { ...arrival, headers, target: toZone(arrival.target) };
  const map = bodyMapper(headers, toZone);
  if (!arrival.body || !map) return request;
  // Read whole, since PHP and WSGI servers need the length first.
  const body = Buffer.from(map((await buffer(arrival.body)).toString("latin1")), "latin1");
  headers.set("content-length", String(body.length));
  return { ...request, body: Readable.from([body]) };
}
