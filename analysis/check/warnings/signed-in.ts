/** `signedIn` cookies and headers that every request has, or that none has. */
import type { Route } from "../../../policies/decision/policy.js";
import { wildcardCovers } from "../../../policies/decision/wildcard.js";
import { type CheckedPolicy, onRoute, type Warning, type WarningCode } from "./warning.js";

/** Browsers or Cloudflare put these on nearly every request. */
const USUAL_HEADER =
  /^(host|user-agent|accept(-language|-encoding)?|cookie|referer|connection|priority|upgrade-insecure-requests|sec-(fetch|ch-ua).*|x-forwarded-(for|proto)|x-real-ip|cdn-loop|cf-(ray|connecting-ip|ipcountry|visitor))$/;

/** Visitors get these without logging in. */
export const USUAL_COOKIES = [
  "_ga",
  "_ga_0",
  "_gid",
  "_fbp",
  "_gcl_au",
  "__cf_bm",
  "cf_clearance",
  "_cfuvid",
  "cw_visitor",
];

/** As their frameworks send them. */
const KNOWN_COOKIES = [
  "PHPSESSID",
  "JSESSIONID",
  "ASP.NET_SessionId",
  "wordpress_logged_in_*",
  "wordpress_sec_*",
  "wp_woocommerce_session_*",
  "wp-postpass_*",
  "comment_author_*",
];

const onSignedIn = (code: WarningCode, option: string, name: string, rest: string): Warning => ({
  code,
  path: ["signedIn", option],
  message: `signedIn.${option} has ${name}, ${rest}`,
});

function headerWarning(name: string): Warning[] {
  const warn = (code: WarningCode, rest: string): Warning[] => [onSignedIn(code, "headers", name, rest)];
  const toCookies = "Name the login cookie under signedIn.cookies instead.";
  const fix = name === "cookie" ? toCookies : "Remove it.";
  if (USUAL_HEADER.test(name))
    return warn("everyone-signed-in", `which nearly every request has, so nearly nothing is cached. ${fix}`);
  if (name === "set-cookie") return warn("never-sent", `which only responses have. ${toCookies}`);
  const isCookie = /^(phpsessid|jsessionid|sessionid|connect\.sid|\w+_session)$/.test(name);
  return isCookie ? warn("never-sent", `which is a cookie name. ${toCookies}`) : [];
}

function cookieWarning(name: string, all: string[]): Warning[] {
  const warn = (code: WarningCode, rest: string): Warning[] => [onSignedIn(code, "cookies", name, rest)];
  // A lone star means any cookie, on purpose.
  const usual = name !== "*" && [...USUAL_COOKIES, "wordpress_test_cookie"].find((one) => wildcardCovers(name, one));
  const problem = "visitors get without logging in, so few get a cached response. Name only the login cookie.";
  if (usual) return warn("everyone-signed-in", `${usual === name ? "" : `and so ${usual}, `}which ${problem}`);
  const stem = (text: string): string => text.toLowerCase().replace(/_?\*?$/, "");
  const meant = KNOWN_COOKIES.find((known) => stem(known) === stem(name)) ?? (/[_-]$/.test(name) && `${name}*`);
  if (meant && !all.some((other) => wildcardCovers(other, meant)))
    return warn("never-sent", `but cookie names are matched in full and are case-sensitive. Write ${meant}.`);
  const isHeader = /^x-(api-key|auth-token|access-token)$/i.test(name);
  return isHeader ? warn("never-sent", "which is a header name. Move it to signedIn.headers.") : [];
}

function bypassWarning(route: Route): Warning[] {
  const { headers, ...rest } = route.match;
  const usual =
    route.cache === "bypass" &&
    !Object.keys(rest).length &&
    headers?.find((name) => name !== "cookie" && USUAL_HEADER.test(name));
  const message = `bypasses every request with the header ${usual}, which nearly all requests have. Give the values to match, as in headers: { ${usual}: "*text*" }.`;
  return usual ? [onRoute("everyone-signed-in", route, "match.headers", message)] : [];
}

export const signedInWarnings = ({ policy: { signedIn, routes } }: CheckedPolicy): Warning[] => [
  ...signedIn.headers.flatMap(headerWarning),
  ...signedIn.cookies.flatMap((name) => cookieWarning(name, signedIn.cookies)),
  ...routes.flatMap(bypassWarning),
];
