/** Compiled rules and Worker routes as formulas. */
import {
  CACHE_PHASE,
  type CacheSettings,
  type RoutePattern,
  type Rule,
  type Rulesets,
} from "../../../infra/compile/deployment.js";
import { bySpecificity, parseRoutePattern } from "../../../infra/compile/route-table.js";
import { nodeTest } from "../../../local/rules-language/evaluate.js";
import { allNodes, type Node, parseExpression, wildcardParts } from "../../../local/rules-language/syntax.js";
import type { Subject } from "../../../local/rules-language/vocabulary.js";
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
  if (typeof right !== "string") refuse();
  if (operator === "eq") return textTest(left, [right]);
  if (operator === "ne") return none(textTest(left, [right]));
  if (operator === "contains") return textTest(left, ["", right, ""]);
  return operator.endsWith("wildcard") ? textTest(left, wildcardParts(right), operator === "wildcard") : refuse();
}

/** With a response given, what an expression says of responses is settled, and the rest is about the request. */
function translated(node: Node, response?: Subject["response"]): Formula {
  const inner = (part: Node): Formula => translated(part, response);
  if (node.kind === "and") return all(...node.parts.map(inner));
  if (node.kind === "or") return any(...node.parts.map(inner));
  if (node.kind === "not") return none(inner(node.part));
  if (allNodes(node).every((part) => part.kind !== "field" || (response && part.name.startsWith("http.response.")))) {
    return nodeTest(node)({ response } as Subject) ? ALWAYS : NEVER;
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
export const ruleFormula = (rule: Rule, response?: Subject["response"]): Formula =>
  rule.enabled === false ? NEVER : translated(parseExpression(rule.expression), response);

/** Where a switch ends up on, when the last rule that sets it wins. */
export function lastWins(
  rules: Rule[],
  setting: (rule: Rule) => boolean | undefined,
  otherwise: Formula,
  response?: Subject["response"],
): Formula {
  return rules.reduce((before, rule) => {
    const value = setting(rule);
    if (value === undefined) return before;
    return value ? any(ruleFormula(rule, response), before) : all(none(ruleFormula(rule, response)), before);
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
