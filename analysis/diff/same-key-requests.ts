/** Finds two requests, one from each of two sets, that differ only in what their cache keys leave out. */
import { cookiePairs } from "../../policies/decision/cookies.js";
import { droppedParameters, keepsParameter } from "../../policies/decision/key.js";
import type { KeySettings } from "../../policies/decision/policy.js";
import { formatUrl, normaliseUrl, parameterName } from "../../policies/decision/url.js";
import { wildcardCovers, wildcardsOverlap } from "../../policies/decision/wildcard.js";
import type { ExampleRequest } from "../example-request.js";
import {
  ALWAYS,
  type Atom,
  all,
  containsRequest,
  type Formula,
  type Meaning,
  NEVER,
  pieced,
  substituted,
} from "../solver/formula.js";
import type { Solver } from "../solver/solver.js";

type KeyedSet = [requests: Formula, key: KeySettings];

/** Whether the cache key includes everything with such a name. */
const HOLDS: Record<Meaning["key"], (key: KeySettings, pattern: string) => boolean> = {
  extensions: () => true,
  headers: (key, name) => (name === "origin" ? key.origin !== false : key.headers.includes(name)),
  cookies: ({ headers, cookies }, name) =>
    headers.includes("cookie") || cookies.some((one) => wildcardCovers(one, name)),
  query: (key, name) =>
    keepsParameter({ ...key, stripped: undefined })(name) &&
    !droppedParameters(key).some((dropped) => wildcardsOverlap(dropped, name)),
};

function holdsPart(key: KeySettings, { part, ignoreCase }: Atom): boolean {
  if (part === "host") return key.host === null;
  if (part === "path") return ignoreCase || !key.lowercasePath;
  if (part === "query") return HOLDS.query(key, "*");
  if (part === "cookie") return HOLDS.cookies(key, "*");
  return part === "method" || part === "scheme" || HOLDS.headers(key, part.replace(/^\w+ /, ""));
}

/** Whether requests with one key agree on a single condition. Undefined for a formula that is made of several. */
function settles(key: KeySettings, part: Formula): boolean | undefined {
  if (part.kind === "atom") return holdsPart(key, part);
  const means = part.kind === "not" ? undefined : part.means;
  return means && HOLDS[means.key](key, means.name.join("*"));
}

/** Replaces each single condition for which `replace` returns a formula, and keeps the others whole. */
const byCondition = (
  [requests, key]: KeyedSet,
  replace: (condition: Formula, isSettled: boolean, holding: boolean) => Formula | false,
): Formula =>
  substituted(requests, (part, holding) => {
    const isSettled = settles(key, part);
    return isSettled === undefined ? undefined : replace(part, isSettled, holding) || part;
  });

/** A superset of the requests that share a cache key with a request in the set. */
const withItsKeys = (set: KeyedSet): Formula =>
  byCondition(set, (condition, isSettled, holding) => {
    if (isSettled) return false;
    const isPath = condition.kind === "atom" && condition.part === "path";
    return holding ? (isPath ? pieced("path", condition.pieces, true) : ALWAYS) : NEVER;
  });

/** `free` with all that the key holds taken from `keyed`. */
function grafted(keyed: ExampleRequest, free: ExampleRequest, key: KeySettings): ExampleRequest {
  const mixed = (kind: Meaning["key"], pairsOf: (request: ExampleRequest) => string[]): string[] =>
    [keyed, free].flatMap((request) =>
      pairsOf(request).filter((pair) => pair && HOLDS[kind](key, parameterName(pair)) === (request === keyed)),
    );
  const query = mixed("query", ({ url }) => normaliseUrl(url).query.split("&")).join("&");
  const cookie = mixed("cookies", ({ headers }) => cookiePairs(headers.cookie ?? null)).join("; ");
  const headers = [keyed, free].flatMap((request) =>
    Object.entries(request.headers).filter(
      ([name]) => name !== "cookie" && HOLDS.headers(key, name) === (request === keyed),
    ),
  );
  return {
    method: keyed.method,
    url: formatUrl({ ...normaliseUrl(free.url), scheme: normaliseUrl(keyed.url).scheme, query }),
    headers: Object.fromEntries(cookie ? [["cookie", cookie], ...headers] : headers),
  };
}

function withSameKey(request: ExampleRequest, set: KeyedSet, solver: Solver): ExampleRequest | undefined {
  const [requests, key] = set;
  const { host, path } = normaliseUrl(request.url);
  const place = all(key.host ? ALWAYS : pieced("host", [host]), pieced("path", [path], key.lowercasePath));
  const rest = byCondition(
    set,
    (condition, isSettled) => isSettled && (containsRequest(condition, request) ? ALWAYS : NEVER),
  );
  const free = solver.example(all(place, rest));
  const partner = free && grafted(request, free, key);
  return partner && containsRequest(requests, partner) ? partner : undefined;
}

/** Under two keys, the requests must lack what only their own key holds, and may differ in all that one leaves out. */
function underOneKey(own: KeyedSet, [, other]: KeyedSet): KeyedSet {
  const [, key] = own;
  const requests = byCondition(
    own,
    (one, isSettled) => isSettled && one.kind !== "atom" && !settles(other, one) && NEVER,
  );
  const common = (a: string[], b: string[]): string[] => a.filter((name) => b.includes(name));
  return [
    requests,
    {
      ...key,
      include: key.include && other.include ? common(key.include, other.include) : (key.include ?? other.include),
      exclude: [key, other].flatMap(droppedParameters),
      headers: common(key.headers, other.headers),
      cookies: common(key.cookies, other.cookies),
      origin: key.origin ?? other.origin,
    },
  ];
}

/** These put something into the key of every request. */
const ALWAYS_KEYED = ["device", "country", "language"] as const;

/** Undefined where there are none. The second is missing where that could be neither shown nor ruled out. */
export function sameKeyRequests(
  one: KeyedSet,
  other: KeyedSet,
  solver: Solver,
): [ExampleRequest, ExampleRequest?] | undefined {
  if (ALWAYS_KEYED.some((name) => !one[1][name] !== !other[1][name])) return undefined;
  const [ours, theirs] = [underOneKey(one, other), underOneKey(other, one)];
  const first = solver.example(all(ours[0], withItsKeys(theirs)));
  if (!first) return undefined;
  const second = withSameKey(first, theirs, solver);
  if (second) return [first, second];
  const reverse = solver.example(all(theirs[0], withItsKeys(ours)));
  if (!reverse) return undefined;
  const partner = withSameKey(reverse, ours, solver);
  return partner ? [partner, reverse] : [first];
}
