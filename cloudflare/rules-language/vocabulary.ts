/** The fields and functions that the model knows. */

import { acceptedLanguages } from "../../policies/decision/request.js";
import { extensionOf, formatUrl, type NormalUrl, parameterName, pathAndQuery } from "../../policies/decision/url.js";

/** What rules can see of one request, and of its response in the later phases. */
export interface RuleInput {
  method: string;
  url: NormalUrl;
  /** The URL before a rewrite. */
  rawUrl?: NormalUrl;
  headers: Headers;
  response?: { status: number; headers: Headers };
  /** Whether a Worker made the request. */
  subrequest?: boolean;
}

export type Type = "string" | "number" | "boolean" | "strings" | "booleans" | "map";

/** Undefined is a missing value, such as a key that a map lacks. */
export type RuleValue = string | number | boolean | string[] | boolean[] | Map<string, string[]> | undefined;

function multimap(pairs: Iterable<[string, string]>): Map<string, string[]> {
  const map = new Map<string, string[]>();
  for (const [name, value] of pairs) map.set(name, [...(map.get(name) ?? []), value]);
  return map;
}

const pairsOf = (text: string, separator: RegExp): [string, string][] =>
  text
    .split(separator)
    .filter(Boolean)
    .map((pair) => [parameterName(pair), pair.slice(parameterName(pair).length + 1)]);

function urlDecode(text: string): string {
  return text.replace(/%([\da-f]{2})|\+/gi, (_all, hex?: string) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : " ",
  );
}

type RuleField = [Type, (subject: RuleInput) => RuleValue];

const header = (name: string): RuleField => ["string", ({ headers }) => headers.get(name) ?? ""];

const URL_FIELDS: Record<string, RuleField> = {
  "http.request.full_uri": ["string", ({ url }) => formatUrl(url)],
  "http.request.uri": ["string", ({ url }) => pathAndQuery(url)],
  "http.request.uri.path": ["string", ({ url }) => url.path],
  "http.request.uri.path.extension": ["string", ({ url }) => extensionOf(url.path)],
  "http.request.uri.path.basename": ["string", ({ url }) => url.path.slice(url.path.lastIndexOf("/") + 1)],
  "http.request.uri.query": ["string", ({ url }) => url.query],
  "http.request.uri.args": ["map", ({ url }) => multimap(pairsOf(url.query, /&/))],
  "http.request.uri.args.names": ["strings", ({ url }) => pairsOf(url.query, /&/).map(([name]) => name)],
  "http.request.uri.args.values": ["strings", ({ url }) => pairsOf(url.query, /&/).map(([, value]) => value)],
};

const beforeRewrites = ([type, read]: RuleField): RuleField => [
  type,
  (subject) => read({ ...subject, url: subject.rawUrl ?? subject.url }),
];

export const FIELDS = new Map<string, RuleField>(
  Object.entries<RuleField>({
    ...URL_FIELDS,
    ...Object.fromEntries(Object.entries(URL_FIELDS).map(([name, field]) => [`raw.${name}`, beforeRewrites(field)])),
    "http.host": ["string", ({ url }) => url.host],
    "http.request.method": ["string", ({ method }) => method],
    "http.cookie": header("cookie"),
    "http.referer": header("referer"),
    "http.user_agent": header("user-agent"),
    "http.x_forwarded_for": header("x-forwarded-for"),
    "http.request.headers": ["map", ({ headers }) => multimap(headers)],
    "http.request.headers.names": ["strings", ({ headers }) => [...headers.keys()]],
    "http.request.headers.values": ["strings", ({ headers }) => [...headers.values()]],
    "http.request.accepted_languages": ["strings", ({ headers }) => acceptedLanguages(headers.get("accept-language"))],
    "http.request.cookies": [
      "map",
      ({ headers }) =>
        multimap(pairsOf(headers.get("cookie") ?? "", /;\s*/).map(([name, value]) => [urlDecode(name), value])),
    ],
    ssl: ["boolean", ({ url }) => url.scheme === "https"],
    "ip.src": ["string", () => "127.0.0.1"],
    "ip.src.asnum": ["number", () => 0],
    "ip.src.country": header("cf-ipcountry"),
    "cf.client.bot": ["boolean", () => false],
    // The local zone has no name, so the host's last two labels stand for it.
    "cf.worker.upstream_zone": [
      "string",
      ({ subrequest, url }) => (subrequest ? url.host.split(".").slice(-2).join(".") : ""),
    ],
    "http.response.code": ["number", ({ response }) => response?.status],
    "http.response.headers": ["map", ({ response }) => multimap(response?.headers ?? [])],
    "http.response.headers.names": ["strings", ({ response }) => [...(response?.headers.keys() ?? [])]],
    "http.response.headers.values": ["strings", ({ response }) => [...(response?.headers.values() ?? [])]],
    "http.response.content_type.media_type": [
      "string",
      ({ response }) => response?.headers.get("content-type")?.split(";", 1)[0]?.trim().toLowerCase() ?? "",
    ],
  }),
);

export interface Builtin {
  /** The types that its first argument may have. */
  takes: Type[];
  arity: [min: number, max: number];
  gives: Type;
  run(...args: never[]): RuleValue;
}

const onText = (arity: Builtin["arity"], gives: Type, run: Builtin["run"]): Builtin => ({
  takes: ["string"],
  arity,
  gives,
  run,
});

export const FUNCTIONS = new Map<string, Builtin>(
  Object.entries<Builtin>({
    any: { takes: ["booleans"], arity: [1, 1], gives: "boolean", run: (all: boolean[]) => all.includes(true) },
    all: { takes: ["booleans"], arity: [1, 1], gives: "boolean", run: (all: boolean[]) => !all.includes(false) },
    len: {
      takes: ["string", "strings"],
      arity: [1, 1],
      gives: "number",
      run: (value: string | string[]) => value.length,
    },
    has_key: {
      takes: ["map"],
      arity: [2, 2],
      gives: "boolean",
      run: (map: Map<string, unknown>, key: string) => map.has(key),
    },
    starts_with: onText([2, 2], "boolean", (text: string, start: string) => text.startsWith(start)),
    ends_with: onText([2, 2], "boolean", (text: string, end: string) => text.endsWith(end)),
    lower: onText([1, 1], "string", (text: string) => text.toLowerCase()),
    upper: onText([1, 1], "string", (text: string) => text.toUpperCase()),
    concat: onText([1, 100], "string", (...parts: string[]) => parts.join("")),
    substring: onText([2, 3], "string", (text: string, start: number, end?: number) => text.slice(start, end)),
    split: onText([3, 3], "strings", (text: string, separator: string, limit: number) => {
      const pieces = text.split(separator);
      return pieces.length > limit ? [...pieces.slice(0, limit - 1), pieces.slice(limit - 1).join(separator)] : pieces;
    }),
    url_decode: onText([1, 2], "string", urlDecode),
    remove_query_args: onText([2, 1000], "string", (query: string, ...names: string[]) =>
      query
        .split("&")
        .filter((parameter) => !names.includes(parameterName(parameter)))
        .join("&"),
    ),
  }),
);
