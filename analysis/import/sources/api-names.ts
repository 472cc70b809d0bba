/** Converts settings from Terraform's and Pulumi's names and types to the API's. */
import { isObject, mapValues } from "./unknown.js";

type WrittenSettings = Record<string, unknown>;

const words = (text: string): Set<string> => new Set(text.split(/\s+/));

/** Pulumi names a list in the plural. */
const SINGULARS = new Map([
  ["status_code_ttls", "status_code_ttl"],
  ["status_code_ranges", "status_code_range"],
  ["cache_ttl_by_statuses", "cache_ttl_by_status"],
  ["check_presences", "check_presence"],
  ["includes", "include"],
  ["excludes", "exclude"],
  ["lists", "list"],
  ["minifies", "minify"],
]);
/** Provider 4 has these as blocks, which are lists of one. */
const BLOCKS = words(`action_parameters edge_ttl browser_ttl cache_key custom_key query_string include exclude header
  cookie host user serve_stale cache_reserve status_code_range cache_key_fields forwarding_url minify`);
/** Their keys are the user's, such as the names of headers. */
const NAMED = words("contains headers");
const NUMBERS = words("default value status_code from to read_timeout edge_cache_ttl browser_cache_ttl priority");
const FLAGS = words(`cache all ignore resolved exclude_origin device_type geo lang cache_by_device_type eligible
  cache_deception_armor ignore_query_strings_order disable_stale_while_updating origin_cache_control
  origin_error_page_passthru respect_strong_etags`);
/** A state has 0 for these when they are unset. */
const NEVER_ZERO = words("status_code from to read_timeout");

export function apiName(key: string): string {
  const snake = key.replace(/(?<=[a-z\d])[A-Z]+/g, (capitals) => `_${capitals.toLowerCase()}`);
  return SINGULARS.get(snake) ?? snake;
}

export const isUnset = (value: unknown): boolean =>
  (value ?? "") === "" || ((Array.isArray(value) || isObject(value)) && !Object.keys(value as object).length);

export const renamed = (map: WrittenSettings): WrittenSettings =>
  Object.fromEntries(
    Object.entries(map).flatMap(([key, value]) => (key === "__defaults" ? [] : [[apiName(key), value]])),
  );

const withoutUnset = (map: WrittenSettings): WrittenSettings =>
  Object.fromEntries(Object.entries(map).filter(([, value]) => !isUnset(value)));

export const onlyBlock = (value: unknown): unknown =>
  Array.isArray(value) && value.length === 1 && isObject(value[0]) ? value[0] : value;

/** The value of a setting with the API's names and types, and without what is unset. */
export function apiValue(written: unknown, key = ""): unknown {
  const value = BLOCKS.has(key) ? onlyBlock(written) : written;
  if ((value === 0 || value === "0") && NEVER_ZERO.has(key)) return undefined;
  if (typeof value === "string" && NUMBERS.has(key) && /^-?\d+$/.test(value)) return Number(value);
  if (typeof value === "string" && FLAGS.has(key) && /^(true|yes|false|no)$/i.test(value)) return /^[ty]/i.test(value);
  if (Array.isArray(value)) return value.map((item) => apiValue(item));
  if (!isObject(value)) return value;
  if (NAMED.has(key)) return mapValues(value, (part) => apiValue(part));
  const map = withoutUnset(mapValues(renamed(value), apiValue));
  if (map.default === 0 && map.mode !== "override_origin") delete map.default;
  return map;
}

const isStar = (names: unknown): boolean => names === "*" || (Array.isArray(names) && names.join() === "*");

/** The API has had `"*"`, a bare list, `{list}` and `{all}`. In `{list: ["*"]}` the star is a literal name. */
export function selection(names: unknown): unknown {
  if (isStar(names)) return { all: true };
  return Array.isArray(names) ? { list: names } : names;
}

export function cacheSettings(written: WrittenSettings): WrittenSettings {
  const settings = apiValue(written) as WrittenSettings;
  const key = isObject(settings.cache_key) && settings.cache_key.custom_key;
  const query = isObject(key) && key.query_string;
  if (isObject(query)) for (const side of ["include", "exclude"]) if (query[side]) query[side] = selection(query[side]);
  return settings;
}

/** The value of a Page Rule's action. */
export function actionValue(id: string, written: unknown): unknown {
  if (id === "cache_ttl_by_status") {
    const pairs = [written].flat();
    const isBlocks = pairs.length > 0 && pairs.every((pair) => isObject(pair) && "codes" in pair);
    const ttls = isBlocks
      ? Object.fromEntries((pairs as WrittenSettings[]).map(({ codes, ttl }) => [codes, ttl]))
      : written;
    return isObject(ttls) ? mapValues(ttls, (ttl) => apiValue(ttl, "value")) : ttls;
  }
  const value = apiValue(written, id);
  if (id !== "cache_key_fields" || !isObject(value) || !isObject(value.query_string)) return value;
  const { ignore, ...lists } = value.query_string;
  const query = ignore ? { exclude: "*" } : mapValues(lists, (names) => (isStar(names) ? "*" : names));
  return withoutUnset({ ...value, query_string: query });
}
