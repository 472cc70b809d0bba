/** Single tests of an origin's response. `decideStorage` puts them together, and the response rules mirror them. */
import { requiredVary } from "../key.js";
import type { Route } from "../policy.js";
import type { RequestLike } from "../request.js";
import { NO_STORE } from "../seconds.js";
import { extensionOf } from "../url.js";
import { anyWildcardTest } from "../wildcard.js";
import { type ConditionSettings, type OriginCondition, originConditions } from "./origin-conditions.js";

export type ResponseHeaders = RequestLike["headers"];

/** Any of these can make a response private, whichever of them Cloudflare reads for freshness. */
export const CACHE_CONTROL_HEADERS = [
  "cache-control",
  "cdn-cache-control",
  "cloudflare-cdn-cache-control",
  "surrogate-control",
];

/** Found as substrings, as a rule would find them: `private="Set-Cookie"` counts too. */
export const PRIVATE_DIRECTIVES = ["private", "no-store"];

/** No HTML page is a right response for these. */
export const ASSET_EXTENSIONS: string[] =
  "js mjs css map json wasm png jpg jpeg gif webp avif svg ico bmp woff woff2 ttf otf eot mp3 mp4 webm ogg pdf zip".split(
    " ",
  );

/** Wildcards for the Content-Type of an image, a font, a script, a style, a sound or a video. */
export const MEDIA_TYPES: string[] =
  "image* font/* audio* video* text/css* */*javascript* application/wasm* application/*font*".split(" ");

/** These go on for as long as their visitor listens. */
export const STREAM_TYPES = ["text/event-stream", "multipart/x-mixed-replace"];

function typeTest(patterns: string[]): (headers: ResponseHeaders) => boolean {
  const test = anyWildcardTest(patterns);
  return (headers) => test(headers.get("content-type")?.toLowerCase() ?? "");
}

export const isMedia = typeTest(MEDIA_TYPES);

export const isEventStream = typeTest(STREAM_TYPES.map((type) => `${type}*`));

export const isHtml = typeTest(["*html*"]);

export const mediaTypeOf = (headers: ResponseHeaders): string =>
  headers.get("content-type")?.split(";", 1)[0]?.trim().toLowerCase() ?? "";

export const isAssetPath = (path: string): boolean => ASSET_EXTENSIONS.includes(extensionOf(path));

export const isSuccess = (status: number): boolean => (status >= 200 && status < 300) || status === 304;

export const isRedirect = (status: number): boolean => status >= 300 && status < 400 && status !== 304;

const saysPrivate = (headers: ResponseHeaders): boolean =>
  CACHE_CONTROL_HEADERS.some((name) => {
    const value = headers.get(name)?.toLowerCase();
    return !!value && PRIVATE_DIRECTIVES.some((directive) => value.includes(directive));
  });

/** How the origin keeps a response from being shared, if it does. */
export function withheldBy(
  route: ConditionSettings,
  headers: ResponseHeaders,
): "set-cookie" | "private" | OriginCondition["reason"] | undefined {
  if (!route.unsafe.stripSetCookie && headers.get("set-cookie") !== null) return "set-cookie";
  if (!route.unsafe.ignorePrivate && saysPrivate(headers)) return "private";
  const says = (directive: string): boolean => !!headers.get("cache-control")?.toLowerCase().includes(directive);
  return originConditions(route).find(({ directives, isRequired }) => directives.some(says) !== isRequired)?.reason;
}

/** A request header that the response depends on, or may, and that the cache key does not tell apart. */
export function missingFromVary(
  { key }: Route,
  vary: string[],
  asked: RequestLike["headers"],
  headers: ResponseHeaders,
): string | undefined {
  // A rule cannot compare two headers, so any origin that is named in response to one counts as an echo.
  const isEcho =
    key.origin === false && asked.get("origin") !== null && (headers.get("access-control-allow-origin") ?? "*") !== "*";
  return [...(isEcho ? ["origin"] : []), ...requiredVary(key)].find((name) => !vary.includes(name));
}

/** A single-page app's index, served with 200 for a script or image that is not there. */
export const isFallbackPage = (path: string, status: number, headers: ResponseHeaders): boolean =>
  isSuccess(status) && isAssetPath(path) && !!headers.get("content-type")?.toLowerCase().includes("text/html");

/** The Worker's mark on an HTML page with a file's label. That label stays: as HTML, an upload would run in the site's name. */
export const DISGUISED = "x-cachewright-disguised";

export const isPageForAsset = (path: string, status: number, headers: ResponseHeaders): boolean =>
  headers.get(DISGUISED) !== null || isFallbackPage(path, status, headers);

const listedTtl = ({ statusTtl }: Route, code: number): number | undefined =>
  statusTtl.find(({ from, to }) => from <= code && code <= to)?.ttl;

/** A 304 and a 206 stand for the 200 that they confirm or are part of. */
const codeOf = (status: number): number => (status === 304 || status === 206 ? 200 : status);

/** A 202 says "not yet", and a 204 in place of a page leaves the browser where it is. */
const isFinished = ({ cache, waived }: Route, code: number): boolean =>
  code === 200 || code === 203 || (code === 204 && (cache !== "public-html" || !!waived?.includes("fragments")));

/** Whether the route's TTLs, at the edge and in browsers, are meant for this success. */
export const isExpectedSuccess = (route: Route, status: number): boolean =>
  isSuccess(status) && (isFinished(route, codeOf(status)) || listedTtl(route, status) !== undefined);

/** Seconds at the edge, `NO_STORE`, or null where the origin decides. */
export function edgeTtlFor(route: Route, status: number): number | null {
  // These respond to one request's preconditions or range, and say nothing of the resource.
  if (status < 200 || status === 412 || status === 416 || route.store === "none") return NO_STORE;
  const code = codeOf(status);
  const otherwise = route.cache === "respect-origin" ? null : NO_STORE;
  return listedTtl(route, code) ?? (isFinished(route, code) ? route.edgeTtl : otherwise);
}
