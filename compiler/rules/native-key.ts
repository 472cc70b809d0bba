/** A route's key in terms of a Cache Rule, and what keeps it from being one. */

import type { CacheSettings, CustomKey } from "../../cloudflare/rulesets.js";
import { planFeatures } from "../../policies/decision/capabilities.js";
import type { Plan } from "../../policies/decision/choices.js";
import { droppedParameters } from "../../policies/decision/key.js";
import { nameEncodings, plainName } from "../../policies/decision/percent-encoding.js";
import type { KeySettings } from "../../policies/decision/policy.js";
import { anyWildcardTest } from "../../policies/decision/wildcard.js";
import { TRACKING_NAMES } from "./tracking-names.js";

/** A setting that rules cannot carry out. */
export interface UnsupportedSetting {
  /** Below the route. */
  path: string[];
  /** Completes "<setting> ...". */
  why: string;
}

const MAX_QUERY_NAMES = 100;
const MAX_LANGUAGES = 20;
const MAX_TYPES = 10;
const BARRED_FROM_VARY = /^(cf-.*|connection|cache-control|host|accept-encoding|content-length|if-.*|range|upgrade)$/;
const BARRED_HEADERS =
  /^(cf-.*|connection|content-length|cache-control|if-.*|range|upgrade|cookie|host|accept(-.*)?|referer|user-agent)$/;

/** The key that the zone really builds when a rule carries the route. It never merges more than the policy asks. */
export function nativeKey(key: KeySettings): KeySettings {
  const dropped = anyWildcardTest(droppedParameters(key).map(plainName));
  return {
    ...key,
    include: key.include?.filter((name) => !dropped(plainName(name))) ?? null,
    exclude: key.include ? [] : [...new Set([...key.exclude, ...(key.ignoreTracking ? TRACKING_NAMES : [])])],
    ignoreTracking: false,
    ...(key.stripped && { stripped: TRACKING_NAMES }),
    language: key.originVaries ? key.language : key.language !== false,
  };
}

type KeyCheck = [applies: unknown, option: string, why?: string, otherwise?: string];

function unsupported(checks: KeyCheck[], plan: Plan): UnsupportedSetting[] {
  // A check without a reason is one that Enterprise passes.
  const found = checks.filter(([applies, , why]) => applies && (why || !planFeatures(plan).customCacheKeys));
  return found
    .filter(([, option, why]) => why || !found.some(([, other, always]) => other === option && always))
    .map(([, option, why, otherwise = ""]) => ({
      path: ["key", option],
      why: why ?? `needs the Enterprise plan on rules${otherwise}`,
    }));
}

const NO_WILDCARDS = "has a name with *, which rules cannot express on any plan";
const NO_PLAN = "cannot be expressed by rules on any plan";

export function unsupportedInUrlKey(key: KeySettings, plan: Plan): UnsupportedSetting[] {
  const names = key.include ?? key.exclude;
  const native = nativeKey(key);
  return unsupported(
    [
      [names.length, "query"],
      [names.some((name) => name.includes("*")), "query", NO_WILDCARDS],
      [
        (native.include ?? native.exclude).length > MAX_QUERY_NAMES,
        "query",
        `has more than a rule's ${MAX_QUERY_NAMES} names`,
      ],
      [key.ignoreTracking && !key.include, "ignoreTracking", undefined, "; ignoreTracking: strip is free"],
      [key.lowercasePath, "lowercasePath", NO_PLAN],
      [key.host, "host", NO_PLAN],
    ],
    plan,
  );
}

// Origin is in the default key on every plan.
const keyedHeaders = (key: KeySettings): string[] =>
  key.originVaries ? [] : key.headers.filter((name) => name !== "origin");

const keyedLanguage = (key: KeySettings): boolean => !key.originVaries && key.language !== false;

export function unsupportedInVariantKey(key: KeySettings, plan: Plan): UnsupportedSetting[] {
  const barred = key.headers.find((name) => (key.originVaries ? BARRED_FROM_VARY : BARRED_HEADERS).test(name));
  return unsupported(
    [
      [keyedHeaders(key).length, "headers"],
      [barred, "headers", `names ${barred}, which rules cannot key on, on any plan`],
      [key.cookies.length, "cookies"],
      [key.cookies.some((name) => name.includes("*")), "cookies", NO_WILDCARDS],
      [key.cookies.some((name) => name.startsWith("__cf")), "cookies", `names a __cf cookie, which ${NO_PLAN}`],
      [keyedLanguage(key), "language"],
      [key.accept && !key.originVaries, "accept", "needs key.originVaries on rules"],
      [(key.accept?.length ?? 0) > MAX_TYPES, "accept", `has more than a rule's ${MAX_TYPES} types`],
      [key.origin === false, "origin"],
      [
        Array.isArray(key.language) && key.language.length > MAX_LANGUAGES,
        "language",
        `has more than a rule's ${MAX_LANGUAGES} languages`,
      ],
      [key.country, "country"],
    ],
    plan,
  );
}

/** A rule's key compares names letter by letter, so it lists each percent-encoding of as many names as fit. */
export function encodedNames(names: string[]): { list: string[]; unlisted: string[] } {
  const [list, unlisted] = [new Set(names), [] as string[]];
  for (const name of names) {
    const more = nameEncodings([name]).filter((encoded) => !list.has(encoded));
    if (list.size + more.length > MAX_QUERY_NAMES || more.some((encoded) => encoded.endsWith("*"))) unlisted.push(name);
    else for (const encoded of more) list.add(encoded);
  }
  return { list: [...list], unlisted };
}

function queryString({ include, exclude }: KeySettings): CustomKey["query_string"] {
  const { list } = encodedNames(include ?? exclude);
  if (include) return list.length ? { include: { list } } : { exclude: { all: true } };
  return list.length ? { exclude: { list } } : undefined;
}

/** The provider refuses empty lists and objects, and the Free plan refuses even an empty `custom_key`. */
function filled<T extends object>(parts: T): T | undefined {
  const entries = Object.entries(parts).filter(([, value]) => (Array.isArray(value) ? value.length : value));
  return entries.length ? (Object.fromEntries(entries) as T) : undefined;
}

export function keySettings(key: KeySettings): Pick<CacheSettings, "cache_key" | "vary"> {
  const cacheKey = filled({
    cache_by_device_type: key.device,
    ignore_query_strings_order: key.sortQuery,
    custom_key: filled({
      query_string: queryString(nativeKey(key)),
      header: filled({ include: keyedHeaders(key), exclude_origin: key.origin === false }),
      cookie: filled({ include: key.cookies }),
      user: filled({ geo: key.country, lang: keyedLanguage(key) }),
    }),
  });
  return {
    ...(cacheKey && { cache_key: cacheKey }),
    // Without this Cloudflare ignores Vary, and would serve one visitor's variant to all.
    vary: {
      default: { action: "passthrough" },
      headers: {
        "accept-encoding": { action: "normalize" },
        ...(key.originVaries && key.language && { "accept-language": { action: "normalize" } }),
        ...(Array.isArray(key.language) && { "accept-language": { action: "normalize", languages: key.language } }),
        ...(key.accept && { accept: { action: "normalize", media_types: key.accept } }),
      },
    },
  };
}
