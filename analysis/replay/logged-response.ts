/** A line's response as the storage decision takes it, with what the log does not show filled in. */
import { requiredVary } from "../../policies/decision/key.js";
import type { Route } from "../../policies/decision/policy.js";
import { isSuccess } from "../../policies/decision/storage/response.js";
import type { OriginResponse } from "../../policies/decision/storage/storage.js";
import type { Logged } from "./logged.js";

/** `originTtl` is what an origin is taken to allow for a success. */
export function responseIn(logged: Logged, route: Route, originTtl: number): OriginResponse {
  const { status, responseHeaders: shown, showsCacheControl } = logged;
  function assumed(name: string): string | null {
    if (name === "cache-control" && !showsCacheControl)
      return isSuccess(status) ? `public, max-age=${originTtl}` : "public";
    // Every response has a Date, so a log with one has all of the headers.
    if (name === "vary" && !shown?.has("date")) return requiredVary(route.key).join();
    // A static file that is there is mostly media.
    return name === "content-type" && isSuccess(status) ? "image/*" : null;
  }
  const get = (name: string): string | null => shown?.get(name) ?? assumed(name);
  return { status, headers: { get }, size: logged.bytes, time: logged.time * 1000 };
}
