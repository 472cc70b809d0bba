import { CACHE_PHASE, type CacheSettings, type NameSelection, type Rule } from "../../infra/compile/deployment.js";
import { isCachewrights } from "../../infra/zone-rules/live-ruleset.js";
import type { OldRule, Report } from "./old-rule.js";

/** The API has had `"*"`, a bare list, `{list}` and `{all}`. */
export function nameSelection(written: unknown): NameSelection | undefined {
  if (written === "*" || (Array.isArray(written) && written.join() === "*")) return { all: true };
  const { list = Array.isArray(written) ? written : [], all } = (written ?? {}) as NameSelection;
  if (all) return { all };
  return list.length ? { list } : undefined;
}

export function cacheRule(rule: Partial<Rule>, index: number, phase: string | undefined, report: Report): OldRule[] {
  const { description, ref, expression = "", action, enabled } = rule;
  const named = [description, ref && !/^[\da-f]{32}$/.test(ref) ? ref : undefined].filter(Boolean);
  const quoted = `${named.map((name) => JSON.stringify(name)).join(", ") || `rule ${index + 1}`}: ${expression.replace(/\s+/g, " ").trim()}`;
  const skip = (why: string): OldRule[] => {
    report("not-imported", { quoted }, why);
    return [];
  };
  if (enabled === false) return skip("It is disabled.");
  if (action !== "set_cache_settings" || (phase && phase !== CACHE_PHASE))
    return skip(`It is not a Cache Rule (action ${action}).`);
  if (isCachewrights(rule as Rule)) return skip("A Cachewright stack manages it already.");

  const settings = structuredClone(rule.action_parameters ?? {}) as CacheSettings;
  const query = settings.cache_key?.custom_key?.query_string;
  if (query) {
    if ([query.include, query.exclude].some((names) => names?.list?.includes("*"))) {
      report(
        "approximated",
        { quoted },
        'Its key lists "*", which in this form is a parameter of that name and not "all". It is left out.',
      );
    }
    [query.include, query.exclude] = [nameSelection(query.include), nameSelection(query.exclude)];
  }
  return [{ quoted, hint: named.at(-1) ?? "", expression, settings, exclusive: false }];
}
