import { ExpressionError, parseExpression, type SyntaxNode } from "../../cloudflare/rules-language/syntax.js";
import { CACHE_PHASE, RESPONSE_PHASE, type Rule } from "../../cloudflare/rulesets.js";
import { isCachewrights } from "../../compiler/zone/marks.js";
import { expressionFormula } from "../solver/expressions.js";
import { type Formula, pieced } from "../solver/formula.js";
import type { OldRule, Report } from "./old-rule.js";
import { oldSettings } from "./old-settings.js";
import type { FoundCacheRule } from "./sources/found-rules.js";

const oneLine = (text: string): string => text.replace(/\s+/g, " ").trim();

/** A clause that cannot be analysed may be true or false, whatever the rest of the request is. */
const unknown = (text: string): Formula => pieced(`unknown ${text}`, ["1"]);

export function conditionOf(expression: string): Pick<OldRule, "when" | "clauses"> {
  const [sources, clauses] = [new Map<SyntaxNode, string>(), new Map<Formula, string>()];
  const clause = (node: SyntaxNode, known?: Formula): Formula => {
    const text = oneLine(sources.get(node) ?? expression);
    const formula = known ?? unknown(text);
    clauses.set(formula, text);
    return formula;
  };
  try {
    return { when: expressionFormula(parseExpression(expression, sources), { clause }), clauses };
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    const when = unknown(expression);
    return { when, clauses: new Map([[when, `${oneLine(expression)} (${error.message})`]]) };
  }
}

export function cacheRule(rule: FoundCacheRule, index: number, report: Report): OldRule[] {
  const { description, ref, expression, action, enabled, action_parameters: parameters, phase, zone, ...others } = rule;
  const title = [description, others.name, others._name].find(
    (text): text is string => typeof text === "string" && !!text,
  );
  const named = [title, ref && !/^[\da-f]{32}$/.test(ref) && ref].filter((name) => typeof name === "string");
  const quoted = `${named.map((name) => JSON.stringify(name)).join(", ") || `rule ${index + 1}`}: ${oneLine(expression)}`;
  const skip = (why: string): OldRule[] => {
    report("not-imported", { quoted }, why);
    return [];
  };
  if (phase === RESPONSE_PHASE) return skip("It is a Cache Response Rule. Keep it, or set the same in a route.");
  // Such as firewall rules in the same file.
  if (action !== "set_cache_settings" && phase && phase !== CACHE_PHASE) return [];
  if (action !== "set_cache_settings") return skip(`It is not a Cache Rule (action ${action}).`);
  if (!enabled) return skip("It is disabled.");
  if (isCachewrights(rule as unknown as Rule)) return skip("A Cachewright stack manages it already.");
  const unknownKeys = Object.keys(others).filter((key) => !/^(_.*|name|priority|comment)$/.test(key));
  if (!Object.keys(parameters).length)
    return skip(
      `It has no action_parameters${unknownKeys.length ? `, and a Cache Rule has no ${unknownKeys.join(", ")}` : ""}.`,
    );
  if (unknownKeys.length) report("setting-left-out", { quoted }, `A Cache Rule has no ${unknownKeys.join(", ")}.`);
  if (phase && phase !== CACHE_PHASE)
    report("note", { quoted }, `Its phase is ${phase}, and it is read as ${CACHE_PHASE}.`);
  const settings = oldSettings(parameters, quoted, report);
  const hasRegex = /\s(matches|~)\s/.test(expression);
  const hint = named.find((name) => !/^rule \d+$/i.test(name)) ?? "";
  return [{ quoted, hint, ...conditionOf(expression), settings, hasRegex, zone }];
}
