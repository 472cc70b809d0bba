/** The settings of a rule that a route supports. Each unsupported setting is reported. */
import type { CacheSettings, CustomKey, NameSelection } from "../../cloudflare/rulesets.js";
import { YEAR } from "../../policies/decision/seconds.js";
import { InputError } from "../../policies/schema/problems.js";
import { isMap } from "../../policies/schema/values.js";
import type { Report } from "./old-rule.js";
import { selection } from "./sources/api-names.js";

const NUMBERS = ["default", "value", "status_code", "from", "to"];

/** The settings that a route has, by their paths. */
const KEPT = new RegExp(
  `^(cache|(edge|browser)_ttl\\.(mode|default)|edge_ttl\\.status_code_ttl|cache_key\\.(${[
    "cache_by_device_type|ignore_query_strings_order",
    "custom_key\\.(query_string\\.(in|ex)clude(\\.list|\\.all)?|user\\.(device_type|geo|lang))",
    "custom_key\\.((header|cookie)\\.(include|check_presence)|header\\.(exclude_origin|contains\\..*))",
  ].join("|")}))$`,
);

/** What a policy does in any case. */
const IMPLIED =
  /^(origin_cache_control: true|vary\..*action: "passthrough"|.*(?<!^origin_cache_control): (false|\[\]))$/;

const REMARKS: [RegExp, string][] = [
  [
    /^vary/,
    "A policy caches a variant for each value of the headers that the origin names in Vary. See key.originVaries.",
  ],
  [/cache_deception_armor/, "A policy never stores an HTML page in place of an asset."],
];

/** A copy with the API's own types. Tools that export rules write null for what is unset, and numbers as text. */
function typed(parameters: unknown, quoted: string): CacheSettings {
  return JSON.parse(JSON.stringify(parameters), (key, value: unknown) => {
    if (value === null) return undefined;
    if (key === "cache" && !/^(true|false)$/.test(String(value)))
      throw new InputError(`${quoted}  Its cache is ${JSON.stringify(value)}, which is neither true nor false.`);
    if (key === "cache") return String(value) === "true";
    if (!NUMBERS.includes(key) || isMap(value)) return value;
    if (/^-?\d+$/.test(String(value))) return Math.min(Number(value), 10 * YEAR);
    throw new InputError(`${quoted}  Its ${key} is ${JSON.stringify(value)}, which is not a whole number.`);
  });
}

const leaves = (data: unknown, path: string[] = []): [string, unknown][] =>
  isMap(data)
    ? Object.entries(data).flatMap(([key, value]) => leaves(value, [...path, key]))
    : [[path.join("."), data]];

/** Without the names that hold a star. */
function nameSelection(written: unknown, approximate: (message: string) => void): NameSelection | undefined {
  const { list = [], all } = (selection(written) ?? {}) as NameSelection;
  if (all) return { all };
  const starred = list.filter((name) => name.includes("*"));
  if (starred.length)
    approximate(`Its cache key lists "${starred[0]}", which in this form is a literal parameter name. It is left out.`);
  return list.length > starred.length ? { list: list.filter((name) => !starred.includes(name)) } : undefined;
}

function checkKey(
  { query_string: query, header = {}, cookie = {} }: CustomKey,
  approximate: (message: string) => void,
): void {
  if (query)
    [query.include, query.exclude] = [query.include, query.exclude].map((names) => nameSelection(names, approximate));
  const present = [
    ...(header.check_presence ?? []),
    ...Object.keys(header.contains ?? {}),
    ...(cookie.check_presence ?? []),
  ];
  if (present.length)
    approximate(
      `Its cache key has check_presence or contains for ${present.join(", ")}. The route's cache key has the whole value, which makes more cache entries.`,
    );
}

export function oldSettings(parameters: unknown, quoted: string, report: Report): CacheSettings {
  const all = typed(parameters, quoted);
  const approximate = (message: string): void => report("approximated", { quoted }, message);
  for (const name of ["edge_ttl", "browser_ttl"] as const) {
    const ttl = all[name];
    if (ttl?.mode === "override_origin" && ttl.default === undefined)
      throw new InputError(`${quoted}  Its ${name} overrides the origin, but has no default. Give the seconds.`);
    if (!ttl || /^(override_origin|respect_origin|bypass(_by_default)?)$/.test(ttl.mode)) continue;
    approximate(
      `Its ${name}.mode is ${ttl.mode ?? "missing"}, which Cloudflare does not have. It is read as respect_origin.`,
    );
    ttl.mode = "respect_origin";
  }
  if (all.cache_key?.custom_key) checkKey(all.cache_key.custom_key, approximate);
  const lost = leaves(all)
    .filter(([path, value]) => value !== undefined && !KEPT.test(path))
    .map(([path, value]) => `${path}: ${JSON.stringify(value)}`)
    .filter((setting) => !IMPLIED.test(setting));
  const remarks = REMARKS.flatMap(([pattern, remark]) => (lost.some((setting) => pattern.test(setting)) ? remark : []));
  if (lost.length)
    report("setting-left-out", { quoted }, [`A route has no option for ${lost.join(", ")}.`, ...remarks].join(" "));
  const { cache, edge_ttl, browser_ttl, cache_key } = all;
  return JSON.parse(JSON.stringify({ cache, edge_ttl, browser_ttl, cache_key }));
}
