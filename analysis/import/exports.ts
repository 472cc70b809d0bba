/** Finds the rules in whatever the API or an export wraps them in. */
import { CACHE_PHASE, type Rule } from "../../cloudflare/rulesets.js";
import { InputError } from "../../policies/schema/problems.js";
import { isMap } from "../../policies/schema/values.js";
import { cacheRule } from "./cache-rules.js";
import type { OldRule, Report } from "./old-rule.js";
import { type PageRule, pageRules } from "./page-rules.js";

export interface Export {
  name: string;
  data: unknown;
}

interface Found {
  cache: { rule: Partial<Rule>; phase?: string }[];
  page: PageRule[];
}

const MAX_NESTING = 100;

/** Level by level, so that it holds where code that recurses would run out of stack. */
function isTooDeep(data: unknown): boolean {
  let level = [data];
  for (let depth = 0; level.length && depth <= MAX_NESTING; depth++)
    level = level.flatMap((item) => (typeof item === "object" && item ? Object.values(item) : []));
  return level.length > 0;
}

function collect(data: unknown, name: string, found: Found, phase?: string): void {
  if (Array.isArray(data)) {
    for (const item of data) collect(item, name, found, phase);
  } else if (isMap(data) && data.success === false) {
    throw new InputError(
      `${name} is an error from the API, not its rules: ${JSON.stringify(data.errors)}. Export them again.`,
    );
  } else if (isMap(data) && ("result" in data || "rules" in data)) {
    collect(data.result ?? data.rules ?? [], name, found, data.phase as string | undefined);
  } else if (isMap(data) && typeof data.expression === "string") {
    found.cache.push({ rule: data, phase });
  } else if (isMap(data) && Array.isArray(data.targets) && Array.isArray(data.actions)) {
    found.page.push(data);
  } else if (!isMap(data) || data.phase !== CACHE_PHASE || !data.id) {
    throw new InputError(
      `${name} holds something that is neither a Cache Rule nor a Page Rule: ${JSON.stringify(data).slice(0, 80)}. Give the API's JSON for one of them.`,
    );
  }
}

/** Page Rules come first, since Cache Rules outrank them. */
export function oldRules(exports: Export[], report: Report): OldRule[] {
  const found: Found = { cache: [], page: [] };
  for (const { name, data } of exports) {
    if (isTooDeep(data)) throw new InputError(`${name} is nested more than ${MAX_NESTING} deep. Give the API's JSON.`);
    collect(data, name, found);
  }
  if (!found.cache.length && !found.page.length)
    throw new InputError(`There are no rules in ${exports.map(({ name }) => name).join(", ")}.`);
  return [
    ...pageRules(found.page, report),
    ...found.cache.flatMap(({ rule, phase }, index) => cacheRule(rule, index, phase, report)),
  ];
}
