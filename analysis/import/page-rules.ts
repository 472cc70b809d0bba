import { quote } from "../../cloudflare/rules-language/expression.js";
import type { CacheSettings, CustomKey, StatusCodeTtl } from "../../cloudflare/rulesets.js";
import { InputError } from "../../policies/schema/problems.js";
import { nameSelection } from "./cache-rules.js";
import type { OldRule, Report } from "./old-rule.js";

export interface PageRule {
  targets?: { constraint?: { value?: string } }[];
  actions?: { id: string; value?: unknown }[];
  priority?: number;
  status?: string;
}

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

/** Undefined for an action that has nothing to do with what a policy says. */
function applied(settings: CacheSettings, id: string, value: unknown): CacheSettings | undefined {
  const key = (part: CacheSettings["cache_key"]): CacheSettings => ({ cache_key: { ...settings.cache_key, ...part } });
  const edge = (part: Partial<CacheSettings["edge_ttl"]>): CacheSettings => ({
    edge_ttl: { mode: "respect_origin", ...settings.edge_ttl, ...part },
  });
  if (id === "cache_level" && (value === "bypass" || value === "cache_everything"))
    return { cache: value !== "bypass" };
  if (id === "cache_level" && value === "simplified")
    return key({ custom_key: { query_string: { exclude: { all: true } } } });
  if (id === "cache_level" && value === "aggressive") return {};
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
  const fields = value as CustomKey;
  const query = {
    include: nameSelection(fields.query_string?.include),
    exclude: nameSelection(fields.query_string?.exclude),
  };
  return key({ custom_key: { ...fields, query_string: query } });
}

const TARGET = /^(?:(?:https?|http\*|\*):\/\/)?(\*?\.?[a-z\d*-]+(?:\.[a-z\d-]+)+\*?)(?::\d+)?(\/.*)?$/i;

function pageRule({ targets, actions = [], priority, status }: PageRule, report: Report): OldRule[] {
  const target = targets?.[0]?.constraint?.value ?? "";
  const quoted = `Page Rule ${target} (priority ${priority})`;
  const [, host, path = host?.endsWith("*") ? "/*" : "/"] = TARGET.exec(target) ?? [];
  if (status === "disabled" || !host) {
    report(
      "not-imported",
      { quoted },
      host ? "It is disabled." : "Its target is not a host and a path, so it matches nothing.",
    );
    return [];
  }
  const settings: CacheSettings = {};
  const others: string[] = [];
  for (const { id, value } of actions.filter((action) => action.id !== "bypass_cache_on_cookie")) {
    const change = applied(settings, id, value);
    if (change) Object.assign(settings, change);
    else others.push(id === "cache_level" ? `${id} ${value}` : id);
  }
  if (others.length)
    report(
      "not-imported",
      { quoted },
      `A policy has nothing for ${others.join(", ")}. Keep the Page Rule for that, or move it to another kind of rule.`,
    );

  const [pathPart = "", query] = path.replace(/\*+/g, "*").split("?");
  const conditions = [
    `http.host wildcard ${quote(host.replace(/\*$/, ""))}`,
    `http.request.uri.path wildcard ${quote(pathPart)}`,
  ];
  const expression = [...conditions, ...(query ? [`http.request.uri.query wildcard ${quote(query)}`] : [])].join(
    " and ",
  );
  const rule = { quoted, hint: "", expression, settings, exclusive: true };
  const cookies = actions.find(({ id }) => id === "bypass_cache_on_cookie")?.value;
  if (!cookies) return [rule];
  const onCookie = String(cookies)
    .split("|")
    .map(
      (name) =>
        `http.cookie wildcard ${quote(`*${name.replaceAll(".*", "*").replaceAll("\\", "")}*`.replace(/\*+/g, "*"))}`,
    );
  return [rule, { ...rule, expression: `${expression} and (${onCookie.join(" or ")})`, settings: { cache: false } }];
}

/** From the lowest priority up, so that here too the last match wins. */
export const pageRules = (rules: PageRule[], report: Report): OldRule[] =>
  rules.toSorted((a, b) => (a.priority ?? 0) - (b.priority ?? 0)).flatMap((rule) => pageRule(rule, report));
