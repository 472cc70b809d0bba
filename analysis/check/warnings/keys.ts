/** Cache keys that leave out what a response depends on, or that hold so much that little hits. */
import { keepsParameter } from "../../../policies/decision/key.js";
import { outlineOf } from "../../../policies/decision/match-shape.js";
import type { Policy, Route } from "../../../policies/decision/policy.js";
import { isTracking } from "../../../policies/decision/storage/sharing.js";
import { wildcardCovers, wildcardsOverlap } from "../../../policies/decision/wildcard.js";
import { type Region, where, withParameter } from "../../solver/cases.js";
import { all } from "../../solver/formula.js";
import {
  API_PATH,
  DOWNLOAD_PATH,
  isCatchAll,
  LOOKS_VERSIONED,
  SEARCH_PATH,
  SHORT_LINK_PATH,
  writtenClauses,
} from "./paths.js";
import { USUAL_COOKIES } from "./signed-in.js";
import { matchNotInKeyWarnings } from "./unkeyed-matches.js";
import { type CheckedPolicy, onRoute, type Warning, type WarningCode } from "./warning.js";

const LOOKS_LIKE_A_SESSION = /sess|auth|token|jwt|logged.?in|login|(^|[._-])sid$/i;
const UNIQUE_PER_VISITOR =
  /^(referer|x-forwarded-for|x-real-ip|(cf-connecting|true-client)-ip|cf-ray|x-request-id|traceparent)$/;

function tooFine(route: Route, { signedIn }: Policy): Warning[] {
  const has = (code: WarningCode, option: string, name: string, rest: string): Warning =>
    onRoute(code, route, `key.${option}`, `has ${name} in its cache key, ${rest}`);
  const session = "so the cache would hold a private response for each session. List it under signedIn instead.";
  const each = "which differs for nearly every visitor, so the hit ratio will be low. Remove it.";
  const many = "which has thousands of values, so the hit ratio will be low.";
  return [
    ...route.key.cookies.flatMap((name) => {
      if (LOOKS_LIKE_A_SESSION.test(name) || signedIn.cookies.some((own) => wildcardsOverlap(own, name)))
        return has("session-in-key", "cookies", name, session);
      return USUAL_COOKIES.some((one) => wildcardCovers(name, one)) ? has("key-too-fine", "cookies", name, each) : [];
    }),
    ...route.key.headers.flatMap((name) => {
      if (/^(cookie|authorization)$|(api-?key|token)$/.test(name))
        return has("session-in-key", "headers", name, session);
      if (name === "user-agent") return has("user-agent-in-key", "headers", "User-Agent", `${many} Use key.device.`);
      if (name === "accept-language") return has("key-too-fine", "headers", name, `${many} Use key.language.`);
      return UNIQUE_PER_VISITOR.test(name) ? has("key-too-fine", "headers", name, each) : [];
    }),
    ...(route.key.include ?? []).flatMap((name) =>
      /^\w+clid$/.test(name) ? has("key-too-fine", "query", name, each) : [],
    ),
  ];
}

const SIGNED = "so anyone with the rest of the URL gets the cached response, even after the link has expired";
const VERSIONED = "so a new version gets the old cached response";
const CHOSEN = "so all of its values share one cache entry";

/** Parameters that a response depends on: their names, common examples to try a wildcard on, and the effect of dropping them. */
const SIGNIFICANT: [looks: RegExp, usual: string[], effect: string][] = [
  [
    /^(sig|hmac|jwt|auth|key|policy|exp)$|signature|token|expires|secret|credential|api[_-]?key|key-pair-id/i,
    ["signature", "token", "X-Amz-Signature", "X-Goog-Signature", "x-amz-signature"],
    SIGNED,
  ],
  [/^(v|ver|version|rev|hash|build)$/i, ["v", "ver", "version"], VERSIONED],
  [/^(q|s|query|search|p|page|id|lang|sort|_rsc)$/i, ["page", "id"], CHOSEN],
];

/** The parameters that a route's requests probably have, if its cache key is an include list. */
function impliedParameters(route: Route, { signedIn }: Policy): string[] {
  const { include } = route.key;
  if (!include) return [];
  const paths = outlineOf(route.match).paths ?? [];
  const has = (looks: RegExp): boolean => paths.some((path) => looks.test(path));
  const isSigned = has(DOWNLOAD_PATH) || include.some((name) => /expires$/i.test(name));
  const signature =
    isSigned && !include.some((name) => /sig|token|hmac|md5|key|auth|\*/i.test(name)) ? ["signature"] : [];
  if (include.length) return signature;
  return [
    ...signature,
    ...(has(/^\/wp-(content|includes)\/(\*|themes|plugins|js|css)/) ? ["ver"] : []),
    ...(has(SEARCH_PATH) ? ["q"] : []),
    // A site with logins has a back end, which reads its queries.
    ...(has(API_PATH) || (isCatchAll(route.match) && signedIn.cookies.length) ? ["page"] : []),
  ];
}

function droppedParameters(region: Region, { policy, solver }: CheckedPolicy): Warning[] {
  const { route } = region;
  if (!route || (!route.key.include && !route.key.exclude.length)) return [];
  const keeps = keepsParameter(route.key);
  const matched = writtenClauses(route, true).flatMap(({ query = [], queryValues = {} }) => [
    ...query,
    ...Object.keys(queryValues),
  ]);
  const named = [...route.key.exclude, ...matched].filter((name) => !isTracking(name));
  // A bucket reads no signature and no page number, and edge authentication replaces a signature.
  const matters = (effect: string): boolean =>
    effect === VERSIONED || !(route.origin?.r2 || (route.auth && effect === SIGNED));
  return SIGNIFICANT.filter(([, , effect]) => matters(effect)).flatMap(([looks, usual, effect]) => {
    const lost = [
      ...named,
      ...usual.filter((one) => named.some((name) => wildcardCovers(name, one))),
      ...impliedParameters(route, policy),
    ]
      .filter((name) => looks.test(name) && !keeps(name))
      // A bypass may take the requests that have it.
      .find((name) => solver.example(all(where(region, ["cache"]), withParameter(name))));
    const what = lost && named.some((name) => wildcardCovers(name, lost)) ? lost : `parameters such as ${lost}`;
    const message = `leaves ${what} out of its cache key, ${effect}. Keep it in key.query, or bypass such requests.`;
    return lost ? onRoute("key-drops-parameter", route, "key.query", message) : [];
  });
}

function merged(route: Route, policy: Policy): Warning[] {
  const { key, origin, shared } = route;
  const { hosts = policy.hosts, paths = ["/*"] } = outlineOf(route.match);
  const tenants = key.host !== null && hosts.find((host) => host.startsWith("*"));
  // Another origin is not told the host, and a build's files are the same for all.
  const isAlike = origin?.r2 || origin?.url || (shared && paths.every((path) => LOOKS_VERSIONED.test(path)));
  const mindsCase = key.lowercasePath && (origin?.r2 || paths.some((path) => SHORT_LINK_PATH.test(path)));
  const found: Warning[] = [];
  if (tenants && !isAlike) {
    const message = `has one cache key for all of ${tenants}, so one tenant's response is served to the others. Remove key.host.`;
    found.push(onRoute("tenants-share-key", route, "key.host", message));
  }
  if (mindsCase) {
    const message = `ignores letter case in its cache key, but ${origin?.r2 ? "a bucket's object names" : "the ids in short links"} are case-sensitive, so one URL can get another's response. Remove key.lowercasePath.`;
    found.push(onRoute("case-in-key", route, "key.lowercasePath", message));
  }
  return found;
}

/** `responseHeaders` are set after the cache, so this Vary affects only browsers. */
function varyAlone(route: Route): Warning[] {
  const { key, responseHeaders } = route;
  const options = new Map<string, [isSet: unknown, option: string]>([
    ["accept-language", [key.language, "key.language"]],
    ["accept", [key.accept, "key.accept"]],
    ["user-agent", [key.device, "key.device"]],
  ]);
  return (responseHeaders.vary ?? "")
    .toLowerCase()
    .split(/\s*,\s*/)
    .filter((name) => !/^(|\*|accept-encoding|cookie|authorization|origin)$/.test(name) && !key.headers.includes(name))
    .flatMap((name) => {
      const [isSet, option] = options.get(name) ?? [false, "key.headers"];
      const message = `sets Vary: ${name} only after the cache, so unless the origin sends it too, all visitors share one cache entry. Use ${option}.`;
      return isSet ? [] : onRoute("vary-not-in-key", route, "responseHeaders", message);
    });
}

export const keyWarnings = (checked: CheckedPolicy): Warning[] => [
  ...checked.cached.flatMap((route) => [
    ...tooFine(route, checked.policy),
    ...merged(route, checked.policy),
    ...varyAlone(route),
  ]),
  ...checked.regions.flatMap((region) => droppedParameters(region, checked)),
  ...matchNotInKeyWarnings(checked),
];
