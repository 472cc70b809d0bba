import type { CacheSettings, CustomKey, StatusCodeTtl } from "../../cloudflare/rulesets.js";
import { normaliseEscapes } from "../../policies/decision/url.js";
import { InputError } from "../../policies/schema/problems.js";
import { IS_HTTPS } from "../solver/cases.js";
import { hasQuery } from "../solver/conditions.js";
import { ALWAYS, all, any, type Formula, like, none } from "../solver/formula.js";
import { partIs, uriIs } from "../solver/whole-url.js";
import type { OldRule, Report } from "./old-rule.js";
import { oldSettings } from "./old-settings.js";
import { mayMeet } from "./request-sets.js";
import type { FoundPageRule } from "./sources/found-rules.js";

function seconds(written: unknown, id: string): number {
  if (/^-?\d+$/.test(String(written))) return Number(written);
  throw new InputError(`A Page Rule's ${id} is ${JSON.stringify(written)}, which is not a whole number of seconds.`);
}

function statusTtls(written: Record<string, unknown>): StatusCodeTtl[] {
  return Object.entries(written).map(([codes, ttl]) => {
    const [from = 0, to] = codes.split("-").map(Number);
    const value = ttl === "no-store" ? -1 : ttl === "no-cache" ? 0 : seconds(ttl, "cache_ttl_by_status");
    return to ? { status_code_range: { from, to }, value } : { status_code: from, value };
  });
}

/** Undefined for an action that a policy has no setting for. */
function applied(settings: CacheSettings, id: string, value: unknown): CacheSettings | undefined {
  const key = (part: CacheSettings["cache_key"]): CacheSettings => ({ cache_key: { ...settings.cache_key, ...part } });
  const edge = (part: Partial<CacheSettings["edge_ttl"]>): CacheSettings => ({
    edge_ttl: { mode: "respect_origin", ...settings.edge_ttl, ...part },
  });
  if (id === "cache_level" && (value === "bypass" || value === "cache_everything"))
    return { cache: value !== "bypass" };
  if (id === "cache_level" && value === "simplified")
    return key({ custom_key: { query_string: { exclude: { all: true } } } });
  if (id === "cache_level" && /^(aggressive|standard|basic)$/.test(String(value))) return {};
  if (id === "edge_cache_ttl") return edge({ mode: "override_origin", default: seconds(value, id) });
  if (id === "cache_ttl_by_status") return edge({ status_code_ttl: statusTtls(value as Record<string, unknown>) });
  if (id === "browser_cache_ttl")
    return {
      browser_ttl: seconds(value, id)
        ? { mode: "override_origin", default: Number(value) }
        : { mode: "respect_origin" },
    };
  if (id === "cache_by_device_type") return key({ cache_by_device_type: value === "on" });
  if (id === "sort_query_string_for_cache") return key({ ignore_query_strings_order: value === "on" });
  if (id !== "cache_key_fields") return undefined;
  const { header: { exclude, ...header } = {}, ...fields } = value as CustomKey & { header?: { exclude?: string[] } };
  return key({ custom_key: { ...fields, header: { ...header, exclude_origin: exclude?.includes("origin") } } });
}

const TARGET = /^(?:(https?|http\*|\*):\/\/)?([\w*.-]*?[\w*])\.?(?::\d+)?(\/.*)?$/i;

/** A star in the host stays there, as Cloudflare documents it. */
function targetOf(target: string): Formula | undefined {
  const [, scheme = "*", host, path = host?.endsWith("*") ? "/*" : "/"] = TARGET.exec(target.trim()) ?? [];
  if (!host?.includes(".")) return undefined;
  return all(
    scheme.includes("*") ? ALWAYS : /s$/i.test(scheme) ? IS_HTTPS : none(IS_HTTPS),
    partIs("host", host.replace(/(?<=\w)\*$/, "").split("*"), true),
    uriIs(normaliseEscapes(path).split("*"), true),
  );
}

/** These settings take alternatives, and `.*`. */
const cookieNamed = (regex: unknown): Formula =>
  any(
    ...String(regex)
      .split("|")
      .map((name) => like("cookie", `*${name.replaceAll(".*", "*").replaceAll("\\", "")}*`.replace(/\*+/g, "*"))),
  );

/** The actions that turn caching on or off for some of a rule's requests, in the order that they win. */
function switchesOf({ actions }: FoundPageRule): [Formula, boolean][] {
  const valued = (name: string): unknown => actions.find(({ id }) => id === name)?.value;
  const [off, on] = [valued("bypass_cache_on_cookie"), valued("cache_on_cookie")];
  const switches: [Formula, boolean][] = valued("cache_level") === "basic" ? [[hasQuery, false]] : [];
  if (off) switches.push([cookieNamed(off), false]);
  if (on) switches.push([cookieNamed(on), true]);
  return switches;
}

function settingsOf({ actions }: FoundPageRule, quoted: string, report: Report): CacheSettings {
  const settings: CacheSettings = {};
  const others: string[] = [];
  for (const { id, value } of actions.filter((action) => !action.id.endsWith("cache_on_cookie"))) {
    const change = applied(settings, id, value);
    if (change) Object.assign(settings, change);
    else others.push(id === "cache_level" ? `${id} ${value}` : id);
  }
  if (others.length) {
    const message = `A policy has nothing for ${others.join(", ")}. Keep the Page Rule for that, or move it to another kind of rule.`;
    report(others.length === actions.length ? "not-imported" : "setting-left-out", { quoted }, message);
  }
  return oldSettings(settings, quoted, report);
}

/** Takes them highest priority first and returns them in reverse, each without the requests of a higher one. */
export function pageRules(rules: FoundPageRule[], report: Report): OldRule[] {
  const higher: { target: Formula; zone?: string }[] = [];
  const each = rules.map((rule): OldRule[] => {
    const { priority, status, name = "", zone } = rule;
    const quoted = `Page Rule ${rule.target}${priority === undefined ? "" : ` (priority ${priority})`}`;
    const target = targetOf(rule.target);
    if (status === "disabled" || !target) {
      const why = target ? "It is disabled." : "Its target is not a host and a path, so it matches nothing.";
      report("not-imported", { quoted }, why);
      return [];
    }
    const overlapping = higher.filter((other) => other.zone === zone && mayMeet(other.target, target));
    const when = all(target, none(...overlapping.map((other) => other.target)));
    higher.push({ target, zone });
    const part = { quoted, hint: name, clauses: new Map([[target, rule.target]]), isPageRule: true, zone };
    const [settings, switches] = [settingsOf(rule, quoted, report), switchesOf(rule)];
    if (!Object.keys(settings).length && !switches.length && !rule.actions.some(({ id }) => id === "cache_level"))
      return [];
    return [
      { ...part, when, settings },
      ...switches.map(([also, cache]) => ({ ...part, when: all(when, also), settings: { cache } })),
    ];
  });
  return each.reverse().flat();
}
