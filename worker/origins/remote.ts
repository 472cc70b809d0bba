import { originPath, pathAndQuery } from "../../policies/decision/url.js";
import { isRead } from "../http/methods.js";
import { plainText } from "../http/plain-text.js";
import { isAmbiguous, type OriginFactory, readOnly, UNCACHED } from "./origin.js";

/** Another host than the zone's origin, or the same one with added headers. */
export const remoteOrigin: OriginFactory = ({ origin }) => {
  const added = Object.entries(origin?.headers ?? {});
  const holdsSecret = added.some(([, value]) => typeof value !== "string");
  return async (request, exchange) => {
    const { env, url, headers } = exchange;
    // The credential is for reading what the route matches. No visitor may use it to write, or for path traversal.
    if (holdsSecret && !isRead(request)) return readOnly();
    if ((holdsSecret || origin?.rewrite) && isAmbiguous(exchange)) return plainText(400, "Bad path");
    const base = origin?.url ?? `${url.scheme}://${url.host}${url.port}`;
    const outgoing = new Request(base + pathAndQuery({ ...url, path: originPath(url.path, origin?.rewrite) }), request);
    for (const [name, value] of added) {
      outgoing.headers.set(name, typeof value === "string" ? value : String(env[value.secret]));
    }
    if (origin?.tenantHeader) outgoing.headers.set(origin.tenantHeader, url.host.split(".", 1)[0] as string);
    if (origin?.countryHeader) outgoing.headers.set(origin.countryHeader, headers.get("cf-ipcountry") ?? "XX");
    return fetch(outgoing, UNCACHED);
  };
};
