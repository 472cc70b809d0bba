/** Marks of a signed-in visitor that everyone has, or nobody. */
import type { Route } from "../../../policies/decision/policy.js";
import { wildcardCovers } from "../../../policies/decision/wildcard.js";
import { type CheckedPolicy, onRoute, type Warning } from "./warning.js";

/** Browsers or Cloudflare put these on nearly every request. */
const USUAL_HEADER =
  /^(host|user-agent|accept(-language|-encoding)?|cookie|referer|connection|priority|upgrade-insecure-requests|sec-(fetch|ch-ua).*|x-forwarded-(for|proto)|x-real-ip|cdn-loop|cf-(ray|connecting-ip|ipcountry|visitor))$/;

/** Visitors get these without signing in. */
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

const onMark = (code: Warning["code"], option: string, name: string, rest: string): Warning => ({
  code,
  path: ["signedIn", option],
  message: `signedIn.${option} has ${name}, ${rest}`,
});

function headerWarning(name: string): Warning[] {
  const warn = (code: Warning["code"], rest: string): Warning[] => [onMark(code, "headers", name, rest)];
  const toCookies = "Name the login cookie under signedIn.cookies instead.";
  if (USUAL_HEADER.test(name))
    return warn(
      "everyone-signed-in",
      `which nearly every request has, so nearly nothing is cached. ${name === "cookie" ? toCookies : "Remove it."}`,
    );
  if (name === "set-cookie") return warn("never-sent", `which only responses have. ${toCookies}`);
  const isCookie = /^(phpsessid|jsessionid|sessionid|connect\.sid|\w+_session)$/.test(name);
  return isCookie ? warn("never-sent", `which is a cookie's name. ${toCookies}`) : [];
}

function cookieWarning(name: string, all: string[]): Warning[] {
  const warn = (code: Warning["code"], rest: string): Warning[] => [onMark(code, "cookies", name, rest)];
  // A lone star says that any cookie is meant.
  const usual = name !== "*" && [...USUAL_COOKIES, "wordpress_test_cookie"].find((one) => wildcardCovers(name, one));
  if (usual)
    return warn(
      "everyone-signed-in",
      `${usual === name ? "which" : `and so ${usual}, which`} visitors get without signing in, so few get the copy. Name only the login cookie.`,
    );
  const stem = (text: string): string => text.toLowerCase().replace(/_?\*?$/, "");
  const meant = KNOWN_COOKIES.find((known) => stem(known) === stem(name)) ?? (/[_-]$/.test(name) && `${name}*`);
  if (meant && !all.some((other) => wildcardCovers(other, meant)))
    return warn("never-sent", `but a name must match whole and in its letter case. Write ${meant}.`);
  const isHeader = /^x-(api-key|auth-token|access-token)$/i.test(name);
  return isHeader ? warn("never-sent", "which is a header's name. Move it to signedIn.headers.") : [];
}

function bypassWarning(route: Route): Warning[] {
  const { headers, ...rest } = route.match;
  const usual =
    route.cache === "bypass" &&
    !Object.keys(rest).length &&
    headers?.find((name) => name !== "cookie" && USUAL_HEADER.test(name));
  const message = `bypasses every request with the header ${usual}, which nearly all have. Give the values that are meant, as in headers: { ${usual}: "*text*" }.`;
  return usual ? [onRoute("everyone-signed-in", route, "match.headers", message)] : [];
}

export const markWarnings = ({ policy: { signedIn, routes } }: CheckedPolicy): Warning[] => [
  ...signedIn.headers.flatMap(headerWarning),
  ...signedIn.cookies.flatMap((name) => cookieWarning(name, signedIn.cookies)),
  ...routes.flatMap(bypassWarning),
];
