/** Policies at a rule quota or a length limit, where a later release that needs one more rule or character would break them. */
import assert from "node:assert/strict";

const MAX_LENGTH = 4096;
const MAX_RULES = 10;
const CACHE = /request_cache_settings/;
const RESPONSE = /response_cache_settings/;
const TRANSFORM = /transform/;

const times = (count, make) => Array.from({ length: count }, (_item, index) => make(index));
const route = (name, cache, settings) => ({ name, match: { paths: [`/${name}/*`] }, cache, ...settings });
const site = (routes, rest) => ({ hosts: ["www.example.com"], signedIn: { cookies: ["session"] }, ...rest, routes });
const rulesOf = ({ rulesets }, phases = /./) =>
  Object.entries(rulesets).flatMap(([phase, { rules }]) => (phases.test(phase) ? rules : []));

const ACCOUNT = route("account", "bypass");
const PAGES = { name: "pages", match: { paths: ["/*"] }, cache: "public-html" };
/** Needs no rule for the browser's TTL, which would otherwise be the longest. */
const EDGE_ONLY = { ...PAGES, browserTtl: "respect-origin" };

/** The last number from 1 up that passes. */
function largest(passes) {
  let [low, high] = [1, 2];
  while (passes(high)) [low, high] = [high, high * 2];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (passes(middle)) low = middle;
    else high = middle;
  }
  return low;
}

/** `compiled` is the release's way from a definition to a deployment, so the limits are the ones that it had. */
export function limitPolicies(compiled) {
  const onWorker = ({ placement }) => placement.filter(({ runsOn }) => runsOn === "worker").length;
  const keeps = (measure, make) => {
    const wanted = measure(compiled(make(1)));
    return (size) => {
      try {
        return measure(compiled(make(size))) === wanted;
      } catch (error) {
        if (error.problems) return false;
        throw error;
      }
    };
  };

  function filling(phases, make) {
    const policy = make(largest(keeps(onWorker, make)));
    assert.equal(rulesOf(compiled(policy), phases).length, MAX_RULES);
    return policy;
  }

  /** Adds names, and then letters to the last, until one more would split a rule or move a route. */
  function longest(make, name) {
    const shape = (deployment) => `${onWorker(deployment)} ${rulesOf(deployment).length}`;
    const padded = (count, letters) => make([...times(count, (index) => name(`n${index}`)), name("z".repeat(letters))]);
    const count = largest(keeps(shape, (size) => padded(size, 1)));
    const policy = padded(count, largest(keeps(shape, (size) => padded(count, size))));
    const length = Math.max(...rulesOf(compiled(policy)).map(({ expression }) => expression.length));
    assert.ok(length >= MAX_LENGTH - 30, `The longest rule has only ${length} characters.`);
    return policy;
  }

  const reserved = (count) => times(count, (index) => (index % 2 ? `/@team${index}/*` : `/wiki/User:${index}/*`));
  const bypassing = (paths) => ({ name: "people", match: { paths }, cache: "bypass" });
  const keyed = (index) => ({
    key: { sortQuery: !(index & 1), device: !!(index & 2), query: index & 4 ? "none" : "all" },
    ...(index & 8 && { statusTtl: { 404: "1m" } }),
  });

  return {
    "ten-cache-rules": filling(CACHE, (count) =>
      site([ACCOUNT, ...times(count, (index) => route(`r${index}`, "public-html", keyed(index)))]),
    ),
    "ten-response-rules": filling(RESPONSE, (count) =>
      site([
        ACCOUNT,
        ...times(count, (index) => route(`r${index}`, index % 2 ? "static" : "public-html", { edgeTtl: 60 + index })),
      ]),
    ),
    "ten-transform-rules": filling(TRANSFORM, (count) =>
      site(
        [
          route("shop", "public-html", { origin: { tenantHeader: "x-tenant" } }),
          ...times(count, (index) => route(`r${index}`, "static", { browserTtl: 60 + index })),
        ],
        { hosts: ["*.shops.example.com"], securityHeaders: true, stripTracking: true },
      ),
    ),
    "long-rule-of-paths": longest(
      (paths) => site([{ ...PAGES, match: { paths } }]),
      (name) => `/${name}/*`,
    ),
    "long-rule-of-cookies": longest(
      (cookies) => site([ACCOUNT, route("files", "static"), PAGES], { signedIn: { cookies } }),
      (name) => name,
    ),
    "long-rule-of-hosts": longest(
      (hosts) => site([ACCOUNT, route("files", "static"), PAGES], { hosts }),
      (name) => `${name}.example.com`,
    ),
    "long-response-rule": longest(
      (paths) => site([{ ...EDGE_ONLY, match: { paths } }]),
      (name) => `/${name}/*`,
    ),
    "long-cache-rule": longest(
      (cookies) => site([ACCOUNT, EDGE_ONLY], { signedIn: { cookies } }),
      (name) => name,
    ),
    "long-response-rule-of-hosts": longest(
      (hosts) => site([ACCOUNT, EDGE_ONLY], { hosts }),
      (name) => `${name}.example.com`,
    ),
    "long-rule-of-reserved-characters": longest(
      (paths) => site([bypassing(paths), PAGES]),
      (name) => `/@${name}/*`,
    ),
    "ten-rules-of-reserved-characters": filling(CACHE, (count) =>
      site([bypassing(reserved(count)), { ...PAGES, cache: "respect-origin" }]),
    ),
    "enterprise-cookies": site([ACCOUNT, { ...PAGES, key: { cookies: ["currency", "theme"] } }], {
      plan: "enterprise",
    }),
    "enterprise-bracketed-names": site(
      ["include", "exclude"].map((list) =>
        route(list, "public-html", { key: { query: { [list]: times(100, (index) => `filter[f${index}]`) } } }),
      ),
      { plan: "enterprise" },
    ),
  };
}
