/** What a route makes of an origin's response. The Worker runs this, and the response rules mirror it. */
import { promisedVary } from "../key.js";
import type { Route } from "../policy.js";
import type { RequestLike } from "../request.js";
import { NO_STORE } from "../seconds.js";
import { extensionOf } from "../url.js";

type ResponseHeaders = RequestLike["headers"];

/** Any of these can make a response private, whichever of them Cloudflare reads for freshness. */
export const CACHE_CONTROL_HEADERS = [
  "cache-control",
  "cdn-cache-control",
  "cloudflare-cdn-cache-control",
  "surrogate-control",
];

/** Found as substrings, as a rule would find them: `private="Set-Cookie"` counts too. */
export const PRIVATE_DIRECTIVES = ["private", "no-store"];

/** No HTML page is a right answer for these. */
export const ASSET_EXTENSIONS: string[] =
  "js mjs css map json wasm png jpg jpeg gif webp avif svg ico bmp woff woff2 ttf otf eot mp3 mp4 webm ogg pdf zip".split(
    " ",
  );

/** How the Content-Type of an image, a font, a script, a style, a sound or a video starts. */
export const MEDIA_TYPES: string[] =
  "image/ font/ audio/ video/ text/css text/javascript application/javascript application/x-javascript application/wasm application/font- application/x-font- application/vnd.ms-fontobject".split(
    " ",
  );

/** These go on for as long as their visitor listens. */
export const STREAM_TYPES = ["text/event-stream", "multipart/x-mixed-replace"];

const typeTest =
  (starts: string[]) =>
  (headers: ResponseHeaders): boolean => {
    const type = headers.get("content-type")?.toLowerCase() ?? "";
    return starts.some((start) => type.startsWith(start));
  };

export const isMedia = typeTest(MEDIA_TYPES);

export const isEventStream = typeTest(STREAM_TYPES);

export const isAssetPath = (path: string): boolean => ASSET_EXTENSIONS.includes(extensionOf(path));

export const isSuccess = (status: number): boolean => (status >= 200 && status < 300) || status === 304;

export const isRedirect = (status: number): boolean => status >= 300 && status < 400 && status !== 304;

const saysPrivate = (headers: ResponseHeaders): boolean =>
  CACHE_CONTROL_HEADERS.some((name) => {
    const value = headers.get(name)?.toLowerCase();
    return !!value && PRIVATE_DIRECTIVES.some((directive) => value.includes(directive));
  });

/** One of these in Cache-Control satisfies `requirePublic`. */
export const PUBLIC_DIRECTIVES = ["public", "s-maxage"];

type Heeding = Pick<Route, "unsafe" | "respectNoCache" | "requirePublic">;

function lacksConsent({ respectNoCache, requirePublic }: Heeding, headers: ResponseHeaders): boolean {
  const says = (directive: string): boolean => !!headers.get("cache-control")?.toLowerCase().includes(directive);
  return !!((respectNoCache && says("no-cache")) || (requirePublic && !PUBLIC_DIRECTIVES.some(says)));
}

export function isPrivate(route: Heeding, headers: ResponseHeaders): boolean {
  const { unsafe } = route;
  if (!unsafe.ignorePrivate && lacksConsent(route, headers)) return true;
  return (
    (!unsafe.stripSetCookie && headers.get("set-cookie") !== null) || (!unsafe.ignorePrivate && saysPrivate(headers))
  );
}

/** Whether an answer depends on the request in a way that the key, as the policy has narrowed it, does not tell apart. */
export function outgrowsKey({ key }: Route, vary: string[], asked: ResponseHeaders, headers: ResponseHeaders): boolean {
  // A rule cannot compare two headers, so any origin that is named in answer to one counts as an echo.
  const isEcho = asked.get("origin") !== null && (headers.get("access-control-allow-origin") ?? "*") !== "*";
  return (
    (key.origin === false && isEcho && !vary.includes("origin")) ||
    promisedVary(key).some((name) => !vary.includes(name))
  );
}

/** A single-page app's index, served with 200 for a script or image that is not there. */
export const isFallbackPage = (path: string, status: number, headers: ResponseHeaders): boolean =>
  isSuccess(status) && isAssetPath(path) && !!headers.get("content-type")?.toLowerCase().includes("text/html");

/** Seconds at the edge, `NO_STORE`, or null where the origin decides. */
export function edgeTtlFor(route: Route, status: number): number | null {
  // These answer one request's preconditions or range, and say nothing of the resource.
  if (status < 200 || status === 412 || status === 416 || route.store === "none") return NO_STORE;
  const code = status === 304 || status === 206 ? 200 : status;
  const listed = route.statusTtl.find(({ from, to }) => from <= code && code <= to);
  if (listed) return listed.ttl;
  if (isSuccess(code)) return route.edgeTtl;
  return route.cache === "respect-origin" ? null : NO_STORE;
}

/** The Cache-Control that browsers get with a response that the origin left shareable, or null to keep the origin's. */
export function browserCacheControl(route: Route, status: number, personal = false): string | null {
  const { browserTtl, key } = route;
  if (browserTtl === null || !isSuccess(status)) return null;
  if (route.store !== "none" && edgeTtlFor(route, status) === NO_STORE) return null;
  if (browserTtl === NO_STORE) return "no-store";
  // A proxy further down does not know our key, so it must not share what the key tells apart.
  const varies = key.headers.length || key.cookies.length || key.device || key.language || key.country || key.accept;
  const scope = personal || varies || route.auth || route.experiments || route.flags ? "private" : "public";
  if (browserTtl === 0) return `${scope}, max-age=0, must-revalidate`;
  return `${scope}, max-age=${browserTtl}${route.cache === "static-forever" ? ", immutable" : ""}`;
}
