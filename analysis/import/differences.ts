/** Sends generated requests through the old rules and the new policy, and keeps one of each kind that differs. */

import { expressionTest } from "../../cloudflare/rules-language/evaluate.js";
import { allNodes, ExpressionError, parseExpression } from "../../cloudflare/rules-language/syntax.js";
import type { Subject } from "../../cloudflare/rules-language/vocabulary.js";
import type { CacheSettings } from "../../cloudflare/rulesets.js";
import { zoneKey } from "../../local/zone-cache/key.js";
import { cachedByDefault, DEFAULT_TTLS, overridingTtl } from "../../local/zone-cache/lifetime.js";
import { decide } from "../../policies/decision/decide.js";
import { formatKey } from "../../policies/decision/key.js";
import type { Policy } from "../../policies/decision/policy.js";
import { edgeTtlFor } from "../../policies/decision/response.js";
import { NO_STORE } from "../../policies/decision/seconds.js";
import { formatTtl } from "../../policies/decision/words/format.js";
import { reasonFor } from "../../policies/decision/words/reason.js";
import { asRequest, asSubject, type ExampleRequest } from "../example-request.js";
import type { OldRule } from "./old-rule.js";

export interface Difference {
  summary: string;
  example: ExampleRequest;
  /** The old rule that decided it. */
  rule?: string;
}

const MAX_REQUESTS = 20_000;

function requestsFor(rules: Testable[], policy: Policy): ExampleRequest[] {
  const matches = policy.routes.map(({ match }) => match);
  // What the old rules name but the policy could not say must be tried too.
  const literals = rules
    .flatMap(({ expression }) => allNodes(parseExpression(expression)))
    .flatMap((node) => (node.kind === "compare" ? [node.right] : node.kind === "literal" ? [node.value] : []))
    .map(String);
  const patterns = [
    ...matches.flatMap(({ paths = [], except = [] }) => [...paths, ...except]),
    ...literals.filter((text) => /^[/*][\w/.*-]*$/.test(text)),
  ];
  const stems = new Set([
    "/",
    "/page",
    ...patterns.flatMap((pattern) =>
      ["", "x", "1"].map((filler) =>
        pattern
          .replace(/^\*(?=\/)/, "")
          .replace(/^\*/, "/x")
          .replaceAll("*", filler),
      ),
    ),
  ]);
  const extensions = new Set(["css", ...matches.flatMap((match) => match.extensions?.slice(0, 2) ?? [])]);
  const paths = [...stems]
    .flatMap((path) => [path, path.toUpperCase(), ...[...extensions].map((extension) => `${path}x.${extension}`)])
    .filter((path) => !path.includes("//"));
  const queries = [
    "",
    ...new Set(matches.flatMap(({ query = [] }) => query.map((name) => `?${name.replace("*", "x")}=1`))),
  ];
  const named = (key: "cookies" | "headers"): string[] => [
    ...new Set([...policy.signedIn[key], ...matches.flatMap((match) => match[key] ?? [])]),
  ];
  const headers = [
    {},
    ...named("cookies").map((name) => ({ cookie: `${name.replace(/^\*/, "").replaceAll("*", "x")}=1` })),
    ...named("headers").map((name) => ({ [name]: "1" })),
  ];
  const all: ExampleRequest[] = [];
  for (const sent of headers) {
    for (const url of policy.hosts.flatMap((host) =>
      queries.flatMap((query) => paths.map((path) => `https://${host.replace("*", "www")}${path}${query}`)),
    )) {
      if (all.length < MAX_REQUESTS) all.push({ method: "GET", url, headers: sent });
    }
  }
  return all;
}

type Testable = OldRule & { test(subject: Subject): boolean };

function testable(rule: OldRule): Testable[] {
  try {
    return [{ ...rule, test: expressionTest(rule.expression) }];
  } catch (error) {
    if (error instanceof ExpressionError) return [];
    throw error;
  }
}

/** Cache Rules stack on top of the one Page Rule that wins. */
function oldSettings(rules: Testable[], subject: Subject): { settings: CacheSettings; rule?: OldRule } {
  const matching = rules.filter(({ test }) => test(subject));
  const applied = [
    ...matching.filter(({ exclusive }) => exclusive).slice(-1),
    ...matching.filter(({ exclusive }) => !exclusive),
  ];
  return { settings: Object.assign({}, ...applied.map(({ settings }) => settings)), rule: applied.at(-1) };
}

function compare(rules: Testable[], policy: Policy, example: ExampleRequest): Difference[] {
  const subject = asSubject(example);
  const { settings, rule } = oldSettings(rules, subject);
  const decision = decide(policy, asRequest(example));
  const was = settings.cache ?? cachedByDefault(subject.url.path);
  const is = decision.cacheable || (decision.outcome === "cloudflare-default" && cachedByDefault(subject.url.path));
  const found = (summary: string): Difference[] => [{ summary, example, ...(rule && { rule: rule.quoted }) }];
  if (was !== is)
    return found(`${was ? "was cached, and now is not" : "was not cached, and now is"}: ${reasonFor(decision)}`);
  if (!decision.cacheable)
    return was && Object.keys(settings).length
      ? found("now gets Cloudflare's defaults in place of the rule's settings")
      : [];

  const { route } = decision;
  const unstated = (status: number): number =>
    settings.edge_ttl?.mode === "bypass_by_default" ? NO_STORE : (DEFAULT_TTLS[status] ?? NO_STORE);
  const ttls = [200, 301, 404].flatMap((status) => {
    const [old, next] = [overridingTtl(status, settings) ?? unstated(status), edgeTtlFor(route, status) ?? NO_STORE];
    return old === next ? [] : `${status} ${formatTtl(old)} -> ${formatTtl(next)}`;
  });
  const other = `${example.url}${subject.url.query ? "&" : "?"}unlisted=1`;
  const merged = [
    zoneKey(asSubject({ ...example, url: other }), settings) === zoneKey(subject, settings),
    formatKey(decide(policy, asRequest({ ...example, url: other })).key ?? { url: "", variant: "" }) ===
      formatKey(decision.key),
  ];
  return [
    ...(ttls.length ? found(`route ${route.name}, where the origin gives no lifetime: ${ttls.join(", ")}`) : []),
    ...(merged[0] === merged[1]
      ? []
      : found(
          `route ${route.name}: an unlisted parameter ${merged[1] ? "no longer counts" : "now counts"} in the key`,
        )),
    ...(settings.browser_ttl
      ? []
      : found(`route ${route.name}: browsers got the zone's Browser Cache TTL, and now get what the origin says`)),
  ];
}

export function differences(old: OldRule[], policy: Policy): { compared: number; differences: Difference[] } {
  const rules = old.flatMap(testable);
  const requests = requestsFor(rules, policy);
  const kinds = new Map<string, Difference>();
  for (const difference of requests.flatMap((request) => compare(rules, policy, request))) {
    const kind = difference.summary.includes("signed in") ? difference.summary : difference.summary + difference.rule;
    if (!kinds.has(kind)) kinds.set(kind, difference);
  }
  return { compared: requests.length, differences: [...kinds.values()] };
}
