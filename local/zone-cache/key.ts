/** The zone's cache key, and the variants under it. */

import type { RuleInput } from "../../cloudflare/rules-language/vocabulary.js";
import type { CacheSettings, CustomKey, VaryAction } from "../../cloudflare/rulesets.js";
import { cookiePairs } from "../../policies/decision/cookies.js";
import { splitList } from "../../policies/decision/http/cache-control.js";
import { byParameterName } from "../../policies/decision/key.js";
import { acceptedLanguages, acceptedTypes, chooseLanguage, deviceType } from "../../policies/decision/request.js";
import { parameterName } from "../../policies/decision/url.js";

const DEFAULT_HEADERS =
  "origin x-http-method-override x-http-method x-method-override x-forwarded-host x-host x-forwarded-scheme x-original-url x-rewrite-url forwarded".split(
    " ",
  );

function keptQuery(query: string, { include, exclude }: NonNullable<CustomKey["query_string"]>, sort: boolean): string {
  const kept = query.split("&").filter((parameter) => {
    const name = parameterName(parameter);
    return (
      parameter && (!include?.list || include.list.includes(name)) && !exclude?.all && !exclude?.list?.includes(name)
    );
  });
  return (sort ? kept.sort(byParameterName) : kept).join("&");
}

export const keysOnDevice = ({ cache_key: key }: CacheSettings): boolean =>
  !!(key?.cache_by_device_type || key?.custom_key?.user?.device_type);

export function zoneKey({ url, headers, target }: RuleInput & { target?: string }, settings: CacheSettings): string {
  const { custom_key: custom, ignore_query_strings_order: sort = false } = settings.cache_key ?? {};
  // Cloudflare warns of cache poisoning for these keys alone, so they are taken to use the normalised URL.
  const [, path = url.path, query = url.query] =
    (!custom && !keysOnDevice(settings) && target?.match(/^([^?]*)\??(.*)$/s)) || [];
  const { header = {}, cookie = {}, user = {} } = custom ?? {};
  const cookies = (names: string[] = []): string[] =>
    cookiePairs(headers.get("cookie"), (name) => names.includes(name)).sort(byParameterName);
  const names = [...DEFAULT_HEADERS.slice(header.exclude_origin ? 1 : 0), ...(header.include ?? [])];
  return JSON.stringify([
    `${url.scheme}://${url.host}${path}?${keptQuery(query, custom?.query_string ?? {}, sort)}`,
    names.filter((name) => headers.has(name)).map((name) => [name, headers.get(name)]),
    header.check_presence?.filter((name) => headers.has(name)),
    Object.entries(header.contains ?? {}).map(([name, values]) =>
      values.filter((value) => headers.get(name)?.includes(value)),
    ),
    cookies(cookie.include),
    cookies(cookie.check_presence).map(parameterName),
    // Only a purge can name the device: a visitor's header is dropped on arrival.
    keysOnDevice(settings) && (headers.get("cf-device-type") ?? deviceType(headers.get("user-agent"))),
    user.geo && headers.get("cf-ipcountry"),
    user.lang && chooseLanguage(headers.get("accept-language"), true),
  ]);
}

const varyAction = ({ vary }: CacheSettings, name: string): VaryAction | undefined =>
  vary?.headers?.[name] ?? vary?.default;

/** By weight and then by name, without parameters but `q=0`, and with only the listed types. */
const normalisedAccept = (header: string | null, listed?: string[]): string | null =>
  acceptedTypes(header)
    .filter(({ range }) => range && (listed?.includes(range) ?? true))
    .sort((a, b) => b.quality - a.quality || (a.range < b.range ? -1 : 1))
    .map(({ range, quality }) => (quality ? range : `${range};q=0`))
    .join(",") || null;

/** A header as the `vary` setting presents it, to the cache and to the origin. */
export function presentedValue(name: string, headers: Headers, settings: CacheSettings): string | null {
  const action = varyAction(settings, name);
  if (action?.action !== "normalize" || !headers.has(name)) return headers.get(name);
  if (name === "accept") return normalisedAccept(headers.get(name), action.media_types);
  if (name !== "accept-language") return splitList(headers.get(name) ?? "").join(",");
  const listed = action.languages;
  const languages = acceptedLanguages(headers.get(name)).map((tag) =>
    listed?.includes(tag) ? tag : (tag.split("-", 1)[0] as string),
  );
  return [...new Set(languages)].filter((language) => listed?.includes(language) ?? true).join(",") || null;
}

/** The headers by which a response's variants differ, or undefined if it is not stored. Without `vary`, Vary is ignored. */
export function honouredVary(response: Headers, settings: CacheSettings): string[] | undefined {
  const names = splitList(response.get("vary")?.toLowerCase() ?? "");
  if (names.includes("*") || names.some((name) => varyAction(settings, name)?.action === "bypass")) return undefined;
  return settings.vary ? names.filter((name) => name !== "accept-encoding" && /^[\w-]+$/.test(name)) : [];
}

export const variantOf = (names: string[], headers: Headers, settings: CacheSettings): string =>
  JSON.stringify(names.map((name) => presentedValue(name, headers, settings)));
