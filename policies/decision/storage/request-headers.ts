/** Request headers that can shape a response without being in the cache key. Names are in lower case. */
import { headerNames } from "../match-shape.js";
import type { Route } from "../policy.js";
import { anyWildcardTest, type Test } from "../wildcard.js";

const words = (...lines: string[]): string[] => lines.flatMap((line) => line.split(" "));

/** What browsers, crawlers and Cloudflare add by themselves. The Worker trusts no other. */
export const isUsualHeader: Test = anyWildcardTest(
  words(
    "accept accept-charset accept-encoding accept-language host user-agent referer origin cookie from via",
    "cache-control pragma range if-range if-match if-none-match if-modified-since if-unmodified-since",
    "connection keep-alive te alt-used early-data priority upgrade-insecure-requests service-worker",
    "sec-fetch-* sec-ch-* sec-gpc sec-purpose sec-speculation-tags sec-browsing-topics dnt purpose x-purpose x-moz",
    "save-data dpr width viewport-width device-memory rtt downlink ect available-dictionary dictionary-id",
    "cdn-loop x-forwarded-for x-forwarded-proto x-real-ip true-client-ip cloudflare-workers-version-key",
    "cf-ray cf-visitor cf-worker cf-ew-via cf-connecting-* cf-pseudo-ipv4 cf-warp-tag-id",
    "cf-ip* cf-region cf-region-code cf-metro-code cf-postal-code cf-timezone",
    "cf-bot-score cf-verified-bot cf-ja3-hash cf-ja4",
  ),
);

/**
 * Credentials and identities. Rules go by these, since nobody knows all that Cloudflare adds. Each pattern costs a
 * rule 60 characters, and `*user*` would take in User-Agent and Sec-Fetch-User.
 */
export const CREDENTIAL_HEADERS: string[] = words(
  "*auth* *token* *sess* *jwt* *oidc* *cert* *secret* x-*key* cf-access-*",
  "x-*user* *-user-* *email* *principal* *tenant*",
  "apikey api-key api_key ocp-apim-subscription-key user user-id userid username remote-user",
);

export const isCredentialHeader: Test = anyWildcardTest(CREDENTIAL_HEADERS);

/** These forwarding headers are in Cloudflare's own cache key, so they need no rule. */
const KEYED_BY_CLOUDFLARE = words(
  "forwarded x-host x-forwarded-host x-forwarded-scheme x-original-url x-rewrite-url",
  "x-http-method x-http-method-override x-method-override",
);

/** Origins build links and choose pages by these. CGI-style servers read an underscore as a dash. */
export const FORWARDING_HEADERS: string[] = words(
  "x-forwarded-port x-forwarded-prefix x-forwarded-path x-forwarded-uri x-forwarded-server x-forwarded-ssl",
  "x-forwarded-protocol x-original-uri x-original-host x-rewrite-uri x-script-name x-scheme x-url-scheme x-method",
  "x-forwarded-context x-forwarded-pathbase x-ingress-path front-end-https script_name x*_*",
);

/** One of these announces a body, which some frameworks read parameters from even in a GET. */
export const BODY_HEADERS: string[] = ["content-length", "transfer-encoding"];

/** The Worker's word to the zone's rules that the response to this request must not be stored. */
export const NO_FILL_HEADER = "x-cachewright-no-fill";

const FORWARDING = new Set([...KEYED_BY_CLOUDFLARE, ...FORWARDING_HEADERS]);

/** The Worker can remove a header, so it takes only those with underscores that pass for one of the others. */
export function isForwardingHeader(name: string): boolean {
  const dashed = name.replaceAll("_", "-");
  return FORWARDING.has(name) || FORWARDING.has(dashed) || (dashed !== name && isUsualHeader(dashed));
}

/** The headers that the route names or sets itself, and its `trustHeaders`. */
export const trustedHeaders = ({ key, match, origin, trustHeaders = [] }: Route): string[] => [
  ...new Set([
    ...key.headers,
    ...(key.device ? ["cf-device-type"] : []),
    ...headerNames(match, true),
    ...Object.keys(origin?.headers ?? {}),
    ...trustHeaders,
  ]),
];

/** A pattern does not reach these, so that `["*"]` cannot open a site to cache poisoning. */
export const trustedForwardingHeaders = ({ key, trustHeaders = [] }: Route): string[] =>
  [...key.headers, ...trustHeaders].filter((name) => !name.includes("*"));
