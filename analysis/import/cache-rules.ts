import { CACHE_PHASE, type CacheSettings, type NameSelection, type Rule } from "../../cloudflare/rulesets.js";
import { isCachewrights } from "../../compiler/zone/marks.js";
import { InputError } from "../../policies/schema/problems.js";
import type { OldRule, Report } from "./old-rule.js";

/** The API has had `"*"`, a bare list, `{list}` and `{all}`. */
export function nameSelection(written: unknown): NameSelection | undefined {
  if (written === "*" || (Array.isArray(written) && written.join() === "*")) return { all: true };
  const { list = Array.isArray(written) ? written : [], all } = (written ?? {}) as NameSelection;
  if (all) return { all };
  return list.length ? { list } : undefined;
}

const NUMBERS = ["default", "value", "status_code", "from", "to"];

/** A copy with the API's own types. Tools that export rules write null for what is unset, and numbers as text. */
function typed(parameters: unknown, quoted: string): CacheSettings {
  return JSON.parse(JSON.stringify(parameters ?? {}), (key, value: unknown) => {
    if (value === null) return undefined;
    if (typeof value !== "string") return value;
    if (key === "cache" && /^(true|false)$/.test(value)) return value === "true";
    if (!NUMBERS.includes(key)) return value;
    if (/^-?\d+$/.test(value)) return Number(value);
    throw new InputError(`${quoted}  Its ${key} is ${JSON.stringify(value)}, which is not a whole number.`);
  });
}

export function cacheRule(rule: Partial<Rule>, index: number, phase: string | undefined, report: Report): OldRule[] {
  const { description, ref, expression = "", action, enabled } = rule;
  const named = [description, ref && !/^[\da-f]{32}$/.test(ref) ? ref : undefined].filter(Boolean);
  const quoted = `${named.map((name) => JSON.stringify(name)).join(", ") || `rule ${index + 1}`}: ${expression.replace(/\s+/g, " ").trim()}`;
  const skip = (why: string): OldRule[] => {
    report("not-imported", { quoted }, why);
    return [];
  };
  if (String(enabled) === "false") return skip("It is disabled.");
  if (action !== "set_cache_settings" || (phase && phase !== CACHE_PHASE))
    return skip(`It is not a Cache Rule (action ${action}).`);
  if (isCachewrights(rule as Rule)) return skip("A Cachewright stack manages it already.");

  const settings = typed(rule.action_parameters, quoted);
  for (const name of ["edge_ttl", "browser_ttl"] as const) {
    if (settings[name]?.mode === "override_origin" && settings[name].default === undefined)
      throw new InputError(`${quoted}  Its ${name} overrides the origin, but has no default. Give the seconds.`);
  }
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
