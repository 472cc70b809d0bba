/** Finds the rules in whatever the API, an export or a person wraps them in. */
import { CACHE_PHASE } from "../../../cloudflare/rulesets.js";
import { InputError } from "../../../policies/schema/problems.js";
import { apiName, renamed } from "./api-names.js";
import { type FoundRules, isEmpty, together } from "./found-rules.js";
import { recordedResources } from "./recorded-resources.js";
import { resourceRules } from "./resources.js";
import { cacheRule, notARule, pageRule, type RuleLocation, targetOf, zoneOf } from "./rule-shapes.js";
import { isObject } from "./unknown.js";

const MAX_NESTING = 100;

/** Level by level, since recursion would overflow the stack on such data. */
export function refuseDeepNesting(data: unknown, name: string): void {
  let level = [data];
  for (let depth = 0; level.length && depth <= MAX_NESTING; depth++)
    level = [...new Set(level)].flatMap((item) => (typeof item === "object" && item ? Object.values(item) : []));
  if (level.length) throw new InputError(`${name} is nested more than ${MAX_NESTING} deep. Give the API's JSON.`);
}

const isWrapper = (data: unknown): boolean =>
  isObject(data) && ("result" in data || "rules" in data || ("phase" in data && "id" in data));

/** An API response that says that there are no rules, unlike data in which none were recognised. */
export const isEmptyResponse = (data: unknown): boolean =>
  Array.isArray(data)
    ? data.every(isEmptyResponse)
    : isObject(data) && isWrapper(data) && isEmptyResponse(data.result ?? data.rules ?? []);

const cachesIn = ({ cache, page }: FoundRules): boolean =>
  page.length > 0 || cache.some(({ action }) => action === "set_cache_settings");

/** Every item in a list of rules is meant as a rule, so none may be skipped silently. */
function inList(items: unknown[], key: string, place: RuleLocation): FoundRules {
  const parts = items.map((item) => rulesIn(item, place));
  const isOfRules =
    /^(cache|page)[_-]?rules$/.test(apiName(key)) ||
    (key === "rules" && place.phase === CACHE_PHASE) ||
    parts.some((part, index) => cachesIn(part) && isRule(items[index]));
  const stray = parts.findIndex((part, index) => isEmpty(part) && !isEmptyResponse(items[index]));
  if (isOfRules && stray >= 0) throw notARule(place.where, items[stray]);
  return together(parts);
}

const isPageRule = (data: Record<string, unknown>): boolean =>
  typeof targetOf(data) === "string" && (isObject(data.actions) || Array.isArray(data.actions));

const isCacheRule = (data: Record<string, unknown>): boolean =>
  /^(string|boolean)$/.test(typeof data.expression) ||
  data.action === "set_cache_settings" ||
  isObject(renamed(data).action_parameters);

const isRule = (data: unknown): boolean => isObject(data) && (isPageRule(data) || isCacheRule(data));

export function rulesIn(data: unknown, place: RuleLocation, key = ""): FoundRules {
  if (Array.isArray(data)) return inList(data, key, place);
  if (!isObject(data)) return together([]);
  if (data.success === false)
    throw new InputError(
      `${place.where} is an error from the API, not its rules: ${JSON.stringify(data.errors)}. Export them again.`,
    );
  const resources = recordedResources(data, place.where);
  if (resources) return resourceRules(resources);
  if (isPageRule(data)) return together([{ page: [pageRule(data, place)] }]);
  if (isCacheRule(data) && !Array.isArray(data.rules)) return together([{ cache: [cacheRule(data, place)] }]);
  const phase = typeof data.phase === "string" ? data.phase : place.phase;
  const placeOf = (name: string): RuleLocation => ({
    where: place.where,
    phase: /^http_(request|response|ratelimit)\w*$/.test(name) ? name : phase,
    zone: /^([a-z\d-]+\.)+[a-z]{2,}$/.test(name) ? name : (zoneOf(data) ?? place.zone),
  });
  return together(Object.entries(data).map(([name, part]) => rulesIn(part, placeOf(name), name)));
}
