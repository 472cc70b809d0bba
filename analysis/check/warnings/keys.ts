/** Keys that tell too little apart, or too much. */
import { keepsParameter } from "../../../policies/decision/key.js";
import { outlineOf } from "../../../policies/decision/match-shape.js";
import type { Policy, Route } from "../../../policies/decision/policy.js";
import { isTracking } from "../../../policies/decision/storage/sharing.js";
import { wildcardCovers, wildcardsOverlap } from "../../../policies/decision/wildcard.js";
import { type Region, where, withParameter } from "../../solver/cases.js";
import { all } from "../../solver/formula.js";
import { USUAL_COOKIES } from "./marks.js";
import { sharingNeighbours } from "./neighbours.js";
import {
  API_PATH,
  DOWNLOAD_PATH,
  isCatchAll,
  LOOKS_VERSIONED,
  SEARCH_PATH,
  SHORT_LINK_PATH,
  writtenClauses,
} from "./paths.js";
import { type CheckedPolicy, onRoute, type Warning } from "./warning.js";

const LOOKS_LIKE_A_SESSION = /sess|auth|token|jwt|logged.?in|login|(^|[._-])sid$/i;
const ONE_FOR_EACH =
  /^(referer|x-forwarded-for|x-real-ip|(cf-connecting|true-client)-ip|cf-ray|x-request-id|traceparent)$/;

function tooFine(route: Route, { signedIn }: Policy): Warning[] {
  const has = (code: Warning["code"], option: string, name: string, rest: string): Warning =>
    onRoute(code, route, `key.${option}`, `has ${name} in its key, ${rest}`);
  const session = "so the cache would hold a private copy for each session. List it under signedIn instead.";
  const each = "which differs for nearly every visitor, so little will hit. Remove it.";
  return [
    ...route.key.cookies.flatMap((name) => {
      if (LOOKS_LIKE_A_SESSION.test(name) || signedIn.cookies.some((own) => wildcardsOverlap(own, name)))
        return has("session-in-key", "cookies", name, session);
      return USUAL_COOKIES.some((one) => wildcardCovers(name, one)) ? has("key-too-fine", "cookies", name, each) : [];
    }),
    ...route.key.headers.flatMap((name) => {
      if (/^(cookie|authorization)$|(api-?key|token)$/.test(name))
        return has("session-in-key", "headers", name, session);
      if (name === "user-agent")
        return has(
          "user-agent-in-key",
          "headers",
          "User-Agent",
          "which has thousands of values, so little will hit. Use key.device.",
        );
      if (name === "accept-language")
        return has("key-too-fine", "headers", name, "which browsers spell in many ways. Use key.language.");
      return ONE_FOR_EACH.test(name) ? has("key-too-fine", "headers", name, each) : [];
    }),
    ...(route.key.include ?? []).flatMap((name) =>
      /^\w+clid$/.test(name) ? has("key-too-fine", "query", name, each) : [],
    ),
  ];
}

const SIGNED = "so whoever has the rest of the URL gets the copy, also after the link has expired";
const VERSIONED = "so a new version gets the old copy";
const CHOSEN = "so all of its values get one copy";

/** Parameters that an answer depends on: how they look, usual ones for a pattern to be tried on, and what their loss does. */
const TELLING: [looks: RegExp, usual: string[], effect: string][] = [
  [
    /^(sig|hmac|jwt|auth|key|policy|exp)$|signature|token|expires|secret|credential|api[_-]?key|key-pair-id/i,
    ["signature", "token", "X-Amz-Signature", "X-Goog-Signature", "x-amz-signature"],
    SIGNED,
  ],
  [/^(v|ver|version|rev|hash|build)$/i, ["v", "ver", "version"], VERSIONED],
  [/^(q|s|query|search|p|page|id|lang|sort|_rsc)$/i, ["page", "id"], CHOSEN],
];

/** What a route's requests probably carry, where its key names only what it keeps. */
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
  // A bucket reads no signature and no page number, and a gate has checked the visitor itself.
  const matters = (effect: string): boolean =>
    effect === VERSIONED || !(route.origin?.r2 || (route.auth && effect === SIGNED));
  return TELLING.filter(([, , effect]) => matters(effect)).flatMap(([looks, usual, effect]) => {
    const lost = [
      ...named,
      ...usual.filter((one) => named.some((name) => wildcardCovers(name, one))),
      ...impliedParameters(route, policy),
    ]
      .filter((name) => looks.test(name) && !keeps(name))
      // A bypass may take the requests that have it.
      .find((name) => solver.example(all(where(region, ["cache"]), withParameter(name))));
    const what = lost && named.some((name) => wildcardCovers(name, lost)) ? lost : `parameters such as ${lost}`;
    const message = `leaves ${what} out of its key, ${effect}. Keep it in key.query, or bypass such requests.`;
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
    const message = `has one key for all of ${tenants}, so one tenant's answer is served to the others. Remove key.host.`;
    found.push(onRoute("tenants-share-key", route, "key.host", message));
  }
  if (mindsCase) {
    const message = `ignores letter case in its key, though ${origin?.r2 ? "a bucket's names" : "the ids in short links"} differ by it, so one gets another's copy. Remove key.lowercasePath.`;
    found.push(onRoute("case-in-key", route, "key.lowercasePath", message));
  }
  return found;
}

/** The header is set on the way out, so only browsers heed it. */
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
      const message = `sets Vary: ${name} only after the cache, so unless the origin sends it too, all visitors get one copy. Use ${option}.`;
      return isSet ? [] : onRoute("vary-not-in-key", route, "responseHeaders", message);
    });
}

export const keyWarnings = (subject: CheckedPolicy): Warning[] => [
  ...subject.cached.flatMap((route) => [
    ...tooFine(route, subject.policy),
    ...merged(route, subject.policy),
    ...varyAlone(route),
  ]),
  ...subject.regions.flatMap((region) => droppedParameters(region, subject)),
  ...sharingNeighbours(subject.policy, subject.solver).map(({ route, other, names }) =>
    onRoute(
      "match-not-in-key",
      route,
      "match",
      `matches on ${names.join(", ")}, but shares its copies with ${other ? `"${other.name}"` : "Cloudflare's defaults"}. If the page differs, add it to the key, or set runOn: worker.`,
    ),
  ),
];
