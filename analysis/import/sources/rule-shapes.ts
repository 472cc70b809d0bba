/** One rule, however it was written, as the API has it. */
import { CACHE_PHASE } from "../../../cloudflare/rulesets.js";
import { InputError } from "../../../policies/schema/problems.js";
import { actionValue, apiName, apiValue, cacheSettings, isUnset, onlyBlock, renamed } from "./api-names.js";
import type { FoundCacheRule, FoundPageRule } from "./found-rules.js";
import { isObject, known, Unknown, USE_ZONE, unknownIn, whollyKnown } from "./unknown.js";

export interface RuleLocation {
  /** The file, and the line if there is one. */
  where: string;
  phase?: string;
  zone?: string;
}

/** What Cloudflare or a provider adds to a rule, and the parts of other kinds of rule. */
const BOOKKEEPING = /^(id|version|last_updated|categories|logging|ratelimit|exposed_credential_check|__defaults)$/;
const RULE_KEYS = /^(description|ref|expression|action|enabled|action_parameters|phase|zone)$/;

export const isCachingAction = (id: string): boolean => /cache|^respect_strong_etag$/.test(id);

const textOf = (value: unknown): string | undefined => (typeof value === "string" && value ? value : undefined);

const defined = <T extends object>(map: T): T =>
  Object.fromEntries(Object.entries(map).filter(([, value]) => value !== undefined)) as T;

export const notARule = (where: string, data: unknown): InputError =>
  new InputError(
    `${where} holds something that is neither a Cache Rule nor a Page Rule: ${String(JSON.stringify(data)).slice(0, 80)}. Give the API's JSON for one of them, or ${USE_ZONE}.`,
  );

export function zoneOf(holder: Record<string, unknown>): string | undefined {
  const zone = holder.zone_id ?? holder.zoneId ?? holder.zone ?? holder.zone_name;
  return zone instanceof Unknown ? zone.name : textOf(zone);
}

export function cacheRule(written: unknown, { where, ...place }: RuleLocation): FoundCacheRule {
  if (!isObject(known(written))) throw notARule(where, written);
  const rule = renamed(written as Record<string, unknown>);
  const phase = textOf(rule.phase) ?? place.phase;
  const isOther = phase !== undefined && phase !== CACHE_PHASE;
  const needed = (value: unknown): unknown => (isOther && unknownIn(value) ? undefined : whollyKnown(value));
  const expression = needed(rule.expression) ?? (isOther ? "" : undefined);
  const parameters = onlyBlock(needed(rule.action_parameters));
  // YAML and Terraform both take an unquoted `true` for the text.
  if (typeof expression !== "string" && typeof expression !== "boolean") throw notARule(where, written);
  if (!isUnset(parameters) && !isObject(parameters) && !isOther) throw notARule(where, parameters);
  const others = Object.entries(written as object).filter(
    ([key, value]) => !RULE_KEYS.test(apiName(key)) && !BOOKKEEPING.test(apiName(key)) && !isUnset(value),
  );
  return defined({
    ...Object.fromEntries(others.map(([key, value]) => [key, needed(value)])),
    description: textOf(rule.description),
    ref: textOf(rule.ref),
    expression: String(expression),
    action: textOf(needed(rule.action)),
    enabled: !/^(false|no|off|0)$/i.test(String(needed(rule.enabled))),
    action_parameters: isObject(parameters) ? cacheSettings(parameters) : {},
    phase,
    zone: zoneOf(rule) ?? place.zone,
  });
}

/** The API lists the actions that are set. The providers have a map of all, with `false`, 0 or `""` for the rest. */
export function pageActions(written: unknown, where: string): FoundPageRule["actions"] {
  const action = (id: string, value: unknown): FoundPageRule["actions"][number] => {
    if (unknownIn(value) && !isCachingAction(id)) return { id };
    return defined({ id, value: actionValue(id, whollyKnown(value)) });
  };
  if (Array.isArray(written) && written.every((item) => isObject(item) && typeof item.id === "string"))
    return written.map(({ id, value }) => action(id, value));
  const map = onlyBlock(known(written));
  if (!isObject(map)) throw notARule(where, { actions: written });
  return Object.entries(renamed(map)).flatMap(([id, value]) => {
    const made = action(id, value);
    if (id === "edge_cache_ttl" && made.value === 0) return [];
    if (value === false || (isUnset(made.value) && !unknownIn(value))) return [];
    return value === true && !isCachingAction(id) ? { id } : made;
  });
}

/** Hand-written files also call it `url` or `pattern`. */
export function targetOf({ targets, target, url, pattern }: Record<string, unknown>): unknown {
  if (!Array.isArray(targets)) return target ?? url ?? pattern;
  return targets[0]?.constraint?.value ?? "";
}

export function pageRule(rule: Record<string, unknown>, { where, zone }: RuleLocation): FoundPageRule {
  const target = known(targetOf(rule));
  const priority = apiValue(known(rule.priority), "priority") ?? undefined;
  if (typeof target !== "string" || (priority !== undefined && typeof priority !== "number"))
    throw notARule(where, rule);
  return defined({
    target,
    actions: pageActions(rule.actions, where),
    priority,
    status: rule.enabled === false ? "disabled" : textOf(known(rule.status)),
    name: textOf(rule.name) ?? textOf(rule.description),
    zone: zoneOf(rule) ?? zone,
  });
}
