/** The rules in resources of Terraform or Pulumi, whether from a configuration, a state or a plan. */
import { CACHE_PHASE } from "../../../cloudflare/rulesets.js";
import { type FoundRules, together } from "./found-rules.js";
import { cacheRule, isCachingAction, notARule, pageActions, pageRule, zoneOf } from "./rule-shapes.js";
import { known, Unknown } from "./unknown.js";

export const RULESET = "cloudflare_ruleset";
export const PAGE_RULE = "cloudflare_page_rule";

export interface ManagedResource {
  type: string;
  name: string;
  where: string;
  attributes: Record<string, unknown>;
  /** Set when it is not known whether there is such a resource, or how many. */
  unknownCount?: Unknown;
}

const unread = ({ where, name }: ManagedResource, kind: string, unknown: Unknown): Partial<FoundRules> => ({
  notes: [{ source: where, message: `${name} is ${kind}, and was not read: ${unknown.name} ${unknown.why}.` }],
});

function ruleset(resource: ManagedResource): Partial<FoundRules> {
  const { where, attributes, unknownCount } = resource;
  const phase = known(attributes.phase);
  const rules = [unknownCount ?? attributes.rules ?? []].flat();
  if (phase !== undefined && typeof phase !== "string") throw notARule(where, { phase });
  const unknown = rules.find((rule) => rule instanceof Unknown);
  if (unknown && phase && phase !== CACHE_PHASE) return unread(resource, `of the phase ${phase}`, unknown);
  return { cache: rules.map((rule) => cacheRule(rule, { where, phase, zone: zoneOf(attributes) })) };
}

const actionIds = ({ attributes, where }: ManagedResource): string[] =>
  pageActions(attributes.actions, where).map(({ id }) => id);

function page(resource: ManagedResource, othersCache: boolean): Partial<FoundRules> {
  const { name, where, attributes, unknownCount } = resource;
  const unknown = [unknownCount, attributes.target, attributes.priority, attributes.status].find(
    (value) => value instanceof Unknown,
  );
  // Only one Page Rule applies to a request, so even one that sets no caching can stop another from applying.
  const isHarmless = !othersCache || actionIds(resource).some((id) => /^(forwarding_url|always_use_https)$/.test(id));
  if (unknown && isHarmless) return unread(resource, "a Page Rule that does not affect caching", unknown);
  known(unknown);
  return { page: [pageRule({ ...attributes, name }, { where })] };
}

export function resourceRules(resources: ManagedResource[]): FoundRules {
  const pages = resources.filter(({ type }) => type === PAGE_RULE);
  const somePageCaches = pages.some((resource) => actionIds(resource).some(isCachingAction));
  return together([
    ...resources.filter(({ type }) => type === RULESET).map(ruleset),
    ...pages.map((resource) => page(resource, somePageCaches)),
  ]);
}
