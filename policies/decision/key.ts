import { cookiePairs } from "./cookies.js";
import { memoised } from "./memo.js";
import { plainName } from "./percent-encoding.js";
import type { KeySettings } from "./policy.js";
import { chooseLanguage, chooseType, deviceType, type RequestLike } from "./request.js";
import { formatUrl, type NormalUrl, parameterName } from "./url.js";
import { anyWildcardTest, type Test } from "./wildcard.js";

export const TRACKING_PARAMETERS: string[] =
  "utm_* gclid gclsrc gbraid wbraid dclid gad_source gad_campaignid srsltid fbclid msclkid twclid ttclid li_fat_id igshid yclid epik mc_cid mc_eid _ga _gl _hsenc _hsmi".split(
    " ",
  );

/** The default key. */
export const WHOLE_URL: KeySettings = {
  include: null,
  exclude: [],
  ignoreTracking: false,
  sortQuery: true,
  headers: [],
  cookies: [],
  device: false,
  language: false,
  country: false,
  lowercasePath: false,
  host: null,
};

export interface CacheKey {
  /** The URL as the key holds it. */
  url: string;
  /** The rest of the key, such as `language=de`; empty when the URL is all of it. */
  variant: string;
}

export type KeyBuilder = (url: NormalUrl, headers: RequestLike["headers"]) => CacheKey;

export const formatKey = ({ url, variant }: CacheKey): string => (variant ? `${url} ${variant}` : url);

export const droppedParameters = (key: KeySettings): string[] =>
  key.ignoreTracking ? [...key.exclude, ...TRACKING_PARAMETERS] : key.exclude;

/** Whether URLs that an origin could tell apart share a key, parameter order aside. */
export const mergesUrls = (key: KeySettings): boolean =>
  key.include !== null || droppedParameters(key).length > 0 || key.lowercasePath || key.host !== null;

/** The headers that a response must name in `Vary`. Every cache deals with `Origin` and encodings by itself. */
export const requiredVary = ({ originVaries, language, accept, headers }: KeySettings): string[] =>
  originVaries
    ? [
        ...new Set(
          [
            language ? "accept-language" : [],
            accept ? "accept" : [],
            headers.filter((name) => name !== "origin" && name !== "accept-encoding"),
          ].flat(),
        ),
      ]
    : [];

/** By name only: the order of one name's values can matter to an origin. */
export function byParameterName(a: string, b: string): number {
  const [nameA, nameB] = [parameterName(a), parameterName(b)];
  return nameA < nameB ? -1 : Number(nameA > nameB);
}

/** Tests a parameter's name, however it is escaped. */
export function keepsParameter(key: KeySettings): Test {
  if (key.stripped) return keepsParameter({ ...key, exclude: [...key.exclude, ...key.stripped], stripped: undefined });
  const included = key.include && anyWildcardTest(key.include.map(plainName));
  const excluded = anyWildcardTest(droppedParameters(key).map(plainName));
  return (written) => {
    const name = plainName(written);
    return (!included || included(name)) && !excluded(name);
  };
}

const strippedTest = memoised(anyWildcardTest);

/** The URL that the origin is asked for, where the key strips these parameters. The rest stays as it came. */
export function strippedUrl(url: NormalUrl, names: string[]): NormalUrl {
  if (!url.query) return url;
  const isStripped = strippedTest(names);
  const kept = url.query.split("&").filter((parameter) => !isStripped(parameterName(parameter)));
  return { ...url, query: kept.join("&") };
}

function queryFilter(key: KeySettings): (query: string) => string {
  const keeps = keepsParameter(key);
  return (query) => {
    const kept = query.split("&").filter((parameter) => parameter && keeps(parameterName(parameter)));
    return (key.sortQuery ? kept.sort(byParameterName) : kept).join("&");
  };
}

export function keyBuilder(key: KeySettings): KeyBuilder {
  const filter = queryFilter(key);
  const keyedCookie = anyWildcardTest(key.cookies);
  // Origin is in Cloudflare's default key, because CORS responses often repeat it without saying Vary.
  const headerNames = [...new Set(["origin", ...key.headers])];
  if (key.origin === false) headerNames.shift();
  return (url, headers) => {
    let variant = "";
    // Escaped, so that no value can pass for another part of the key.
    const add = (name: string, value: string | null): void => {
      if (value !== null) variant += `${variant && " "}${name}=${value.replace(/[% ]/g, encodeURIComponent)}`;
    };
    for (const name of headerNames) add(`header:${name}`, headers.get(name));
    if (key.cookies.length) {
      const pairs = cookiePairs(headers.get("cookie"), keyedCookie);
      for (const pair of pairs.sort(byParameterName)) add("cookie", pair);
    }
    if (key.device) add("device", deviceType(headers.get("user-agent")));
    if (key.language) add("language", chooseLanguage(headers.get("accept-language"), key.language));
    if (key.accept) add("type", chooseType(headers.get("accept"), key.accept));
    if (key.country) add("country", headers.get("cf-ipcountry") ?? "XX");
    return {
      url: formatUrl({
        scheme: url.scheme,
        host: key.host ?? url.host,
        port: url.port,
        path: key.lowercasePath ? url.path.toLowerCase() : url.path,
        query: url.query && filter(url.query),
      }),
      variant,
    };
  };
}
