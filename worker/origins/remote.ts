import { isOddPath } from "../../policies/model/url.js";
import { isRead, type OriginFactory, plainText, readOnly, UNCACHED } from "./origin.js";

/** Another host than the zone's origin, or the same one with added headers. */
export const remoteOrigin: OriginFactory = ({ origin }) => {
  const added = Object.entries(origin?.headers ?? {});
  const holdsSecret = added.some(([, value]) => typeof value !== "string");
  return async (request, { env, url }) => {
    // The credential is for reading what the route matches. No visitor may borrow it to write, or to climb out.
    if (holdsSecret && !isRead(request)) return readOnly();
    if (holdsSecret && isOddPath(url.path)) return plainText(400, "Bad path");
    const base = origin?.url ?? `${url.scheme}://${url.host}${url.port}`;
    const outgoing = new Request(`${base}${url.path}${url.query && "?"}${url.query}`, request);
    for (const [name, value] of added) {
      outgoing.headers.set(name, typeof value === "string" ? value : String(env[value.secret]));
    }
    return fetch(outgoing, UNCACHED);
  };
};
