import type { RequestLike } from "../request.js";
import { splitList } from "./cache-control.js";

/** The request headers that a response depends on, or undefined when no two requests can be said to match. */
export function varyNames(headers: RequestLike["headers"]): string[] | undefined {
  const names = splitList(headers.get("vary")?.toLowerCase() ?? "");
  if (!names.every((name) => /^[\w!#$%&'+.^`|~-]+$/.test(name))) return undefined;
  // The origin is always asked for the same encodings, and Cloudflare recodes for each visitor.
  return [...new Set(names)].filter((name) => name !== "accept-encoding").sort();
}

/** RFC 9111 section 4.1: only changes that keep the meaning of any header, and case in the one known to ignore it. */
function normalised(name: string, value: string | null): string | null {
  if (value === null || name === "cookie") return value;
  return splitList(name === "accept-language" ? value.toLowerCase() : value).join(",");
}

/** Equal for two requests exactly when they may share a response that varies on these names. */
export const varyValues = (names: string[], headers: RequestLike["headers"]): string =>
  names.length ? JSON.stringify(names.map((name) => [name, normalised(name, headers.get(name))])) : "";
