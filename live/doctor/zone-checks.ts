/** The zone's own settings. */

import type { PageRule } from "cloudflare/resources/page-rules/page-rules";
import { listDnsRecords, listPageRules, readUrlNormalization, type ZoneDetails } from "../../cloudflare/api-calls.js";
import { PLANS, type Plan } from "../../policies/decision/choices.js";
import { upstreamHostsOf } from "../../policies/decision/hosts.js";
import { type DoctorContext, error, warning, type ZoneIssue } from "./findings.js";

export function plan({ policy }: DoctorContext, zone: ZoneDetails): ZoneIssue[] {
  const real = zone.plan?.legacy_id;
  if (!real || real === policy.plan) return [];
  // On Enterprise the rules must turn Origin Cache Control on, which only that plan's rules do.
  const harmless = PLANS.indexOf(real as Plan) > PLANS.indexOf(policy.plan) && real !== "enterprise";
  return [
    (harmless ? warning : error)(
      `The zone is on the ${real} plan, and the policy says ${policy.plan}.`,
      `Write plan: ${real} in the policy.`,
    ),
  ];
}

export async function dns({ policy, ...zone }: DoctorContext): Promise<ZoneIssue[]> {
  const issues: ZoneIssue[] = [];
  for (const host of policy.hosts) {
    const records = async (name: string): Promise<{ proxied?: boolean }[]> =>
      (await listDnsRecords(zone, name)).filter(({ type }) => ["A", "AAAA", "CNAME"].includes(type));
    const own = await records(host);
    const found = own.length ? own : await records(host.replace(/^[^.]+/, "*"));
    if (!found.length)
      issues.push(
        (host.startsWith("*") ? warning : error)(
          `${host} has no DNS record in this zone.`,
          "Add a proxied record, or correct the policy's hosts.",
        ),
      );
    else if (found.some(({ proxied }) => !proxied))
      issues.push(
        error(
          `${host} is not proxied, so no rule or Worker sees its traffic.`,
          "Turn on the proxy (the orange cloud) for its record.",
        ),
      );
  }
  return issues;
}

export async function normalisation({ deployment, ...zone }: DoctorContext): Promise<ZoneIssue[]> {
  const { scope } = await readUrlNormalization(zone);
  if (scope === "none")
    return [
      error(
        "URL normalisation is off, so /%61ccount avoids a bypass for /account.",
        "Under Rules > Settings, turn on Normalize incoming URLs.",
      ),
    ];
  if (scope === "both" || !/"(custom_key|cache_by_device_type)"/.test(JSON.stringify(deployment.rulesets))) return [];
  return [
    warning(
      "A rule has a custom cache key, and the origin sees URLs as they were sent, which allows cache poisoning.",
      "Under Rules > Settings, turn on Normalize URLs to origin.",
    ),
  ];
}

export async function pageRules({ policy, ...zone }: DoctorContext): Promise<ZoneIssue[]> {
  const rules = await listPageRules<PageRule>(zone);
  const active = rules.filter(({ status }) => status === "active");
  const overrides = active.flatMap(({ targets, actions = [] }) =>
    actions.flatMap((action) => {
      const host = action.id === "host_header_override" && action.value?.toLowerCase();
      if (!host || [...policy.hosts, ...upstreamHostsOf(policy)].includes(host)) return [];
      return warning(
        `The Page Rule for ${targets?.[0]?.constraint?.value} sends requests to the origin as ${host}. If Cache Response Rules see that Host, as they do an Origin Rule's, none of the policy's applies to them.`,
        "If it covers a route on rules, name that host under upstreamHosts.",
      );
    }),
  );
  const caching = active
    .filter(({ actions }) => actions?.some(({ id }) => id?.includes("cache")))
    .map(({ targets }) =>
      warning(
        `The Page Rule for ${targets?.[0]?.constraint?.value} sets caching too.`,
        "Bring it into the policy with cachewright import --zone, then delete it.",
      ),
    );
  return [...caching, ...overrides];
}
