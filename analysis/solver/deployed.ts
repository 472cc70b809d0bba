/** Compiled rules and Worker routes as formulas. */
import { bySpecificity, parseRoutePattern, type RoutePattern } from "../../cloudflare/route-patterns.js";
import { parseExpression, type SyntaxNode } from "../../cloudflare/rules-language/syntax.js";
import {
  CACHE_PHASE,
  type CacheControlEdits,
  type CacheSettings,
  RESPONSE_PHASE,
  type Rule,
  type Rulesets,
} from "../../cloudflare/rulesets.js";
import { CACHED_BY_DEFAULT, IS_READ } from "./cases.js";
import { expressionFormula, type Known } from "./expressions.js";
import { ALWAYS, all, any, type Formula, like, NEVER, none } from "./formula.js";

const parsed = new WeakMap<Rule, { text: string; node: SyntaxNode }>();

/** @throws Untranslatable */
export function ruleFormula(rule: Rule, known: Known = {}): Formula {
  if (rule.enabled === false) return NEVER;
  const { expression: text } = rule;
  if (parsed.get(rule)?.text !== text) parsed.set(rule, { text, node: parseExpression(text) });
  return expressionFormula(parsed.get(rule)?.node as SyntaxNode, known);
}

/** Where a switch ends up on, when the last that sets it wins. Adjacent rules that agree are one list, which keeps it flat. */
function switched(settings: [where: Formula, on: boolean][], otherwise: Formula): Formula {
  let [result, run]: [Formula, Formula[]] = [otherwise, []];
  for (const [index, [where, on]] of settings.entries()) {
    run.push(where);
    if (settings[index + 1]?.[1] === on) continue;
    run.reverse();
    result = on ? any(...run, result) : all(none(...run), result);
    run = [];
  }
  return result;
}

/** Where the rules leave a setting on. */
export const lastWins = (
  rules: Rule[],
  setting: (rule: Rule) => boolean | undefined,
  otherwise: Formula,
  known?: Known,
): Formula =>
  switched(
    rules.flatMap((rule): [Formula, boolean][] => {
      const on = setting(rule);
      return on === undefined ? [] : [[ruleFormula(rule, known), on]];
    }),
    otherwise,
  );

/** The requests for which the zone looks in its cache, and may store the response. */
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
export const guarded = (
  rulesets: Rulesets,
  header: [string, string],
  { cookies = [""], headerNames = [] }: Pick<Known, "cookies" | "headerNames"> = {},
): Formula =>
  lastWins(rulesets[RESPONSE_PHASE]?.rules ?? [], forbidsStoring, NEVER, {
    response: { status: 200, headers: new Headers([header]) },
    cookies,
    headerNames,
  });

export function reachesWorker(routes: RoutePattern[]): Formula {
  const settings = bySpecificity(routes).map(({ pattern, script }): [Formula, boolean] => {
    const { host, path } = parseRoutePattern(pattern) as NonNullable<ReturnType<typeof parseRoutePattern>>;
    const matches = all(
      like("host", host),
      path === "/*" ? ALWAYS : like("path", path),
      path.endsWith("*") ? ALWAYS : like("query", ""),
    );
    return [matches, !!script];
  });
  return switched(settings.reverse(), NEVER);
}
