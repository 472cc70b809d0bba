/** Compiled rules and Worker routes as formulas. */
import { bySpecificity, parseRoutePattern, type RoutePattern } from "../../cloudflare/route-patterns.js";
import { nodeTest } from "../../cloudflare/rules-language/evaluate.js";
import { allNodes, type Node, parseExpression, wildcardParts } from "../../cloudflare/rules-language/syntax.js";
import type { Subject } from "../../cloudflare/rules-language/vocabulary.js";
import {
  CACHE_PHASE,
  type CacheControlEdits,
  type CacheSettings,
  RESPONSE_PHASE,
  type Rule,
  type Rulesets,
} from "../../cloudflare/rulesets.js";
import { CACHED_BY_DEFAULT, IS_READ } from "./cases.js";
import {
  ALWAYS,
  all,
  any,
  type Formula,
  hasExtension,
  hasHeader,
  hasParameter,
  like,
  NEVER,
  none,
  type Part,
  pieced,
} from "./formula.js";

const PARTS: Record<string, Part> = {
  "http.request.method": "method",
  "http.host": "host",
  "http.request.uri.path": "path",
  "http.request.uri.query": "query",
  "http.cookie": "cookie",
};

/** An expression that looks at more than the analysis knows of. */
export class Untranslatable extends Error {}

function refuse(): never {
  throw new Untranslatable();
}

const fieldName = (node?: Node): string => (node?.kind === "field" ? node.name : "");

function textTest(subject: Node, pieces: string[], ignoreCase = false): Formula {
  if (subject.kind === "call" && subject.name === "lower") {
    return ignoreCase || pieces.join() === pieces.join().toLowerCase()
      ? textTest(subject.args[0] as Node, pieces, true)
      : NEVER;
  }
  if (fieldName(subject) === "http.request.uri.path.extension" && pieces.length === 1 && pieces[0])
    return hasExtension(pieces[0]);
  const isName = subject.kind === "each" && fieldName(subject.of) === "http.request.uri.args.names";
  if (isName && !ignoreCase && pieces.length <= 2 && !pieces[1]) return hasParameter(pieces.join("*"));
  return pieced(PARTS[fieldName(subject)] ?? refuse(), pieces, ignoreCase);
}

function comparison({ left, operator, right }: Extract<Node, { kind: "compare" }>): Formula {
  const [measured] = left.kind === "call" && left.name === "len" ? left.args : [];
  if (
    measured?.kind === "index" &&
    fieldName(measured.of) === "http.request.headers" &&
    operator === "ge" &&
    right === 0
  ) {
    return hasHeader(String(measured.key));
  }
  if (fieldName(measured) === "http.cookie" && operator === "gt" && right === 0) return hasHeader("cookie");
  if (typeof right !== "string") refuse();
  if (operator === "eq") return textTest(left, [right]);
  if (operator === "ne") return none(textTest(left, [right]));
  if (operator === "contains") return textTest(left, ["", right, ""]);
  return operator.endsWith("wildcard") ? textTest(left, wildcardParts(right), operator === "wildcard") : refuse();
}

/** What settles the parts of an expression that are no wildcard tests of a visitor's request. */
export interface Known {
  response?: Subject["response"];
  /** A regex over the Cookie header counts as matching if it matches one of these. */
  cookies?: string[];
}

function translated(node: Node, known: Known): Formula {
  const { response, cookies } = known;
  const inner = (part: Node): Formula => translated(part, known);
  if (node.kind === "and") return all(...node.parts.map(inner));
  if (node.kind === "or") return any(...node.parts.map(inner));
  if (node.kind === "not") return none(inner(node.part));
  const isSettled = (name: string): boolean =>
    name === "cf.worker.upstream_zone" || (!!response && name.startsWith("http.response."));
  if (allNodes(node).every((part) => part.kind !== "field" || isSettled(part.name)))
    return nodeTest(node)({ response } as Subject) ? ALWAYS : NEVER;
  if (cookies && node.kind === "compare" && node.operator === "matches" && fieldName(node.left) === "http.cookie") {
    const test = nodeTest(node);
    return cookies.some((cookie) => test({ headers: new Headers({ cookie }) } as Subject)) ? ALWAYS : NEVER;
  }
  if (node.kind === "compare") return comparison(node);
  if (node.kind === "in")
    return any(...node.items.map((item) => (typeof item === "string" ? textTest(node.left, [item]) : refuse())));
  const [first, second] = node.kind === "call" ? node.args : [];
  if (node.kind !== "call" || !first) refuse();
  if (node.name === "any") return inner(first);
  const text = second?.kind === "literal" ? String(second.value) : refuse();
  if (node.name === "starts_with") return textTest(first, [text, ""]);
  return node.name === "ends_with" ? textTest(first, ["", text]) : refuse();
}

/** @throws Untranslatable */
export const ruleFormula = (rule: Rule, known: Known = {}): Formula =>
  rule.enabled === false ? NEVER : translated(parseExpression(rule.expression), known);

/** Where a switch ends up on, when the last rule that sets it wins. */
export function lastWins(
  rules: Rule[],
  setting: (rule: Rule) => boolean | undefined,
  otherwise: Formula,
  known?: Known,
): Formula {
  return rules.reduce((before, rule) => {
    const value = setting(rule);
    if (value === undefined) return before;
    return value ? any(ruleFormula(rule, known), before) : all(none(ruleFormula(rule, known)), before);
  }, otherwise);
}

/** The requests for which the zone looks in its cache, and may store the answer. */
export const eligible = (rulesets: Rulesets): Formula =>
  all(
    IS_READ,
    lastWins(
      rulesets[CACHE_PHASE]?.rules ?? [],
      (rule) => (rule.action_parameters as CacheSettings).cache,
      CACHED_BY_DEFAULT,
    ),
  );

function forbidsStoring(rule: Rule): boolean | undefined {
  const edit =
    rule.action === "set_cache_control" ? (rule.action_parameters as CacheControlEdits)["no-store"] : undefined;
  return edit && edit.operation === "set";
}

/** The requests for which a rule keeps a 200 with this header from being stored. */
export const guarded = (rulesets: Rulesets, header: [string, string], cookies = [""]): Formula =>
  lastWins(rulesets[RESPONSE_PHASE]?.rules ?? [], forbidsStoring, NEVER, {
    response: { status: 200, headers: new Headers([header]) },
    cookies,
  });

export function reachesWorker(routes: RoutePattern[]): Formula {
  return bySpecificity(routes).reduceRight((broader, { pattern, script }) => {
    const { host, path } = parseRoutePattern(pattern) ?? refuse();
    const matches = all(
      like("host", host),
      path === "/*" ? ALWAYS : like("path", path),
      path.endsWith("*") ? ALWAYS : like("query", ""),
    );
    return script ? any(matches, broader) : all(none(matches), broader);
  }, NEVER);
}
