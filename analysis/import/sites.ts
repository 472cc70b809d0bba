/** Which zone and which hosts the rules are for. Neither is guessed. */
import { isAmongHosts } from "../../policies/decision/hosts.js";
import { someOf } from "../../policies/decision/words/format.js";
import { InputError } from "../../policies/schema/problems.js";
import { all, any, type Formula, like, likeAny, none, substituted } from "../solver/formula.js";
import type { Solver } from "../solver/solver.js";
import type { OldRule, Report } from "./old-rule.js";

export const PLACEHOLDER_HOST = "replace-me.example.com";

/** The hosts that a rule tests for without negation, as a policy can list them. */
function namedBy({ when }: OldRule): string[] {
  const names: string[] = [];
  substituted(when, (part, holding) => {
    const isHost = holding && part.kind === "atom" && part.part === "host" && !part.regex;
    const [, star, name] = (isHost && /^(\*\.?)?([\w-]+(?:\.[\w-]+)+)$/.exec(part.pieces.join("*"))) || [];
    if (name) names.push(...(star === "*." ? [] : [name]), ...(star ? [`*.${name}`] : []));
    return undefined;
  });
  return names;
}

const domainOf = (host: string): string => host.split(".").slice(-2).join(".");

/** One source may hold several zones, or one zone under several names. A bypass that may be ours stays. */
function ofOneZone(rules: OldRule[], given: string[], report: Report): OldRule[] {
  const zones = [...new Set(rules.flatMap(({ zone }) => zone ?? []))];
  if (zones.length < 2) return rules;
  const domainsIn = (zone: string): string[] =>
    rules.flatMap((rule) => (rule.zone === zone ? namedBy(rule).map(domainOf) : []));
  const named = new Map(zones.map((zone) => [zone, domainsIn(zone)]));
  const wanted = new Set(given.length ? given.map(domainOf) : [...named.values()].flat());
  const ours = zones.filter((zone) => named.get(zone)?.some((domain) => wanted.has(domain)));
  if (!ours.length || (!given.length && (wanted.size > 1 || ours.length < zones.length)))
    throw new InputError(
      `The rules are for ${zones.length} zones (${someOf(zones, 4)}), and a policy is for one. Name a host that one zone's rules have with --host, or read that zone with --zone.`,
    );
  return rules.filter(({ zone, quoted, settings }) => {
    const isOurs = !zone || ours.includes(zone) || (settings.cache === false && !named.get(zone)?.length);
    if (!isOurs) report("not-imported", { quoted }, `It belongs to another zone, ${zone}.`);
    return isOurs;
  });
}

function hostsOf(rules: OldRule[], given: string[], solver: Solver, report: Report): string[] {
  const named = [...new Set([...given, ...rules.flatMap(namedBy)])];
  const othersThan = (host: string): string[] => named.filter((other) => other !== host);
  const hosts = named.filter((host) => given.includes(host) || !isAmongHosts(othersThan(host), host));
  const open = given.length
    ? undefined
    : rules.find(({ when }) => solver.example(all(when, none(likeAny("host", hosts)))));
  if (hosts.length && open)
    throw new InputError(
      `${open.quoted}  This rule applies to every host of the zone, and others name only ${someOf(hosts, 4)}. Give each of the site's hosts with --host.`,
    );
  if (hosts.length) return hosts;
  const message = "The rules name no host. Import again with --host, or replace this one with yours.";
  report("note", { quoted: `hosts: [${PLACEHOLDER_HOST}]` }, message);
  return [PLACEHOLDER_HOST];
}

/** Replaces each test of the host with a list of the policy's hosts, where that is equivalent. */
const onHosts = (when: Formula, hosts: string[], solver: Solver): Formula =>
  substituted(when, (part) => {
    if (part.kind !== "atom" || part.part !== "host") return undefined;
    const passing = hosts.map((host) => like("host", host)).filter((host) => solver.example(all(host, part)));
    return passing.some((host) => solver.example(all(host, none(part)))) ? part : any(...passing);
  });

export function siteOf(
  found: OldRule[],
  given: string[],
  solver: Solver,
  report: Report,
): { hosts: string[]; rules: OldRule[] } {
  const rules = ofOneZone(found, given, report);
  const hosts = hostsOf(rules, given, solver, report);
  return { hosts, rules: rules.map((rule) => ({ ...rule, when: onHosts(rule.when, hosts, solver) })) };
}
