/** What browsers and proxies are told of a response that the origin left shareable. */
import { cookieNames, headerNames } from "../match-shape.js";
import type { Route } from "../policy.js";
import { NO_STORE } from "../seconds.js";
import { edgeTtlFor, isExpectedSuccess } from "./response.js";

/** The request headers that choose among a URL's responses, for `Vary`. */
export const selectingHeaders = ({ key, match }: Route): string[] => [
  ...new Set([
    ...key.headers,
    ...headerNames(match, true),
    ...(key.language ? ["accept-language"] : []),
    ...(key.accept ? ["accept"] : []),
    ...(key.cookies.length || cookieNames(match, true).length ? ["cookie"] : []),
  ]),
];

/** A proxy does not know our cache key, so it must not share what the key tells apart. */
export const isSelected = (route: Route): boolean =>
  route.key.device || route.key.country || selectingHeaders(route).length > 0;

/** Many servers send a folder's year of `immutable` with its 404 too, and no purge reaches a browser. */
export const isStaticError = ({ shared }: Route, status: number): boolean => shared && status >= 400;

/** The Cache-Control for a success, or null to keep the origin's. */
export function browserCacheControl(route: Route, status: number, personal = false): string | null {
  const { browserTtl } = route;
  if (browserTtl === null || !isExpectedSuccess(route, status)) return null;
  if (route.store !== "none" && edgeTtlFor(route, status) === NO_STORE) return null;
  if (browserTtl === NO_STORE) return "no-store";
  const scope = personal || isSelected(route) || route.auth || route.experiments || route.flags ? "private" : "public";
  if (browserTtl === 0) return `${scope}, max-age=0, must-revalidate`;
  return `${scope}, max-age=${browserTtl}${route.cache === "static-forever" ? ", immutable" : ""}`;
}
