import { splitList } from "../../policies/decision/http/cache-control.js";
import { parseHttpDate } from "../../policies/decision/http/dates.js";

const opaque = (etag: string): string => (etag.startsWith("W/") ? etag.slice(2) : etag);

/** RFC 9111 section 4.3.2: whether the browser's cached response is current. */
export function isNotModified(request: Headers, response: Headers): boolean {
  const candidates = request.get("if-none-match");
  if (candidates !== null) {
    const etag = response.get("etag");
    return splitList(candidates).some((tag) => tag === "*" || (etag !== null && opaque(tag) === opaque(etag)));
  }
  const header = request.get("if-modified-since");
  if (header === null) return false;
  const since = parseHttpDate(header);
  const modified = parseHttpDate(response.get("last-modified") ?? response.get("date"));
  return since !== undefined && modified !== undefined && modified <= since;
}

/** RFC 9110 section 13.1.5: a range is safe only of the very bytes that the visitor has the rest of. */
export function rangeStillApplies(request: Headers, response: Headers): boolean {
  const condition = request.get("if-range");
  if (condition === null) return true;
  return !condition.startsWith("W/") && [response.get("etag"), response.get("last-modified")].includes(condition);
}

/** Asks the origin whether a stored response is still current. */
export function addValidators(request: Headers, stored: Headers): void {
  const [etag, modified] = [stored.get("etag"), stored.get("last-modified")];
  if (etag) request.set("if-none-match", etag);
  if (modified) request.set("if-modified-since", modified);
}

// RFC 9111 section 3.2: these describe the stored bytes, which a 304 does not bring.
const OF_THE_BODY = /^(content-(length|encoding|range|md5)|etag)$/;

/** A policy with a nonce fits only the body that it came with. */
export const holdsNonce = (name: string, value: string | null): boolean =>
  name.startsWith("content-security-policy") && /'nonce-/i.test(value ?? "");

/** A stored response's headers after a 304. */
export function updatedHeaders(stored: Headers, notModified: Headers): Headers {
  const updated = new Headers(stored);
  // The stored ones would make the response look as old as before.
  updated.delete("date");
  updated.delete("age");
  const fresh = [...notModified].filter(([name]) => !OF_THE_BODY.test(name) && !holdsNonce(name, stored.get(name)));
  for (const [name] of fresh) updated.delete(name);
  for (const [name, value] of fresh) updated.append(name, value);
  return updated;
}
