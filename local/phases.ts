/** What each phase of rules does to a request or a response. */

import { expressionList, expressionTest, expressionText } from "../cloudflare/rules-language/evaluate.js";
import type { RuleInput } from "../cloudflare/rules-language/vocabulary.js";
import {
  CACHE_PHASE,
  type CacheControlEdits,
  type CacheSettings,
  CONNECTOR_PHASE,
  HEADER_PHASE,
  type HeaderEdits,
  ORIGIN_PHASE,
  type OriginRoute,
  REDIRECT_PHASE,
  REQUEST_HEADER_PHASE,
  RESPONSE_PHASE,
  REWRITE_PHASE,
  type Redirect,
  type Rule,
  type Rulesets,
  type TagEdit,
  type UrlRewrite,
  type ValueOrExpression,
} from "../cloudflare/rulesets.js";
import { type Directives, parseCacheControl, splitList } from "../policies/decision/http/cache-control.js";

export const matchingRules = (rulesets: Rulesets, phase: string, subject: RuleInput): Rule[] =>
  rulesets[phase]?.rules.filter((rule) => rule.enabled !== false && expressionTest(rule.expression)(subject)) ?? [];

/** Every matching rule applies, and for each setting the last one wins. */
export const cacheSettings = (rulesets: Rulesets, subject: RuleInput): CacheSettings =>
  Object.assign({}, ...matchingRules(rulesets, CACHE_PHASE, subject).map((rule) => rule.action_parameters));

const textOf = ({ value = "", expression }: ValueOrExpression, subject: RuleInput): string =>
  expression ? expressionText(expression)(subject) : value;

/** Single Redirects. The first match ends the request. */
export function redirectFor(rulesets: Rulesets, subject: RuleInput): { status: number; location: string } | undefined {
  const [rule] = matchingRules(rulesets, REDIRECT_PHASE, subject);
  if (!rule) return undefined;
  const { target_url, status_code = 301, preserve_query_string } = (rule.action_parameters as Redirect).from_value;
  const query = preserve_query_string && subject.url.query ? `?${subject.url.query}` : "";
  return { status: status_code, location: textOf(target_url, subject) + query };
}

/** URL rewrites. Each sees the URL as it came, and the last one wins. */
export function rewrittenUrl(rulesets: Rulesets, subject: RuleInput): RuleInput["url"] {
  const rules = matchingRules(rulesets, REWRITE_PHASE, subject);
  if (!rules.length) return subject.url;
  const { path, query }: UrlRewrite["uri"] = Object.assign(
    {},
    ...rules.map((rule) => (rule.action_parameters as UrlRewrite).uri),
  );
  return {
    ...subject.url,
    ...(path && { path: textOf(path, subject) }),
    ...(query && { query: textOf(query, subject) }),
  };
}

/** The request as it goes to the origin, where an Origin Rule or Cloud Connector overrides its Host. The last wins. */
export function originBound<S extends RuleInput>(rulesets: Rulesets, subject: S): S {
  const host = [ORIGIN_PHASE, CONNECTOR_PHASE]
    .flatMap((phase) => matchingRules(rulesets, phase, subject))
    .map((rule) => (rule.action_parameters as OriginRoute | undefined)?.host_header)
    .findLast(Boolean);
  if (!host) return subject;
  const headers = new Headers(subject.headers);
  headers.set("host", host);
  return { ...subject, url: { ...subject.url, host: host.toLowerCase() }, headers };
}

export const formatDirectives = (directives: Directives): string =>
  [...directives].map(([name, value]) => (value ? `${name}=${value}` : name)).join(", ");

export interface Ruled {
  /** As visitors and Workers see them. */
  headers: Headers;
  /** What the cache goes by in place of the origin's headers, once a rule has edited Cache-Control. */
  directives?: Directives;
  /** The directives that rules set, which outrank even a TTL override. */
  set: Set<string>;
  tags: string[];
  matched: boolean;
}

const STRIPPED = { strip_set_cookie: "set-cookie", strip_etags: "etag", strip_last_modified: "last-modified" };

function editDirectives(ruled: Ruled, edits: CacheControlEdits): void {
  const visible = parseCacheControl(ruled.headers.get("cache-control"));
  ruled.directives ??= new Map(visible);
  for (const [name, { operation, value, cloudflare_only }] of Object.entries(edits)) {
    if (operation === "set") ruled.set.add(name);
    else ruled.set.delete(name);
    for (const directives of cloudflare_only ? [ruled.directives] : [ruled.directives, visible]) {
      if (operation === "set") directives.set(name, String(value ?? ""));
      else directives.delete(name);
    }
  }
  if (Object.values(edits).every((edit) => edit.cloudflare_only)) return;
  if (visible.size) ruled.headers.set("cache-control", formatDirectives(visible));
  else ruled.headers.delete("cache-control");
}

/** Cache Response Rules. They run on every response from the origin, cacheable or not. */
export function applyResponseRules(
  rulesets: Rulesets,
  subject: RuleInput,
  response: NonNullable<RuleInput["response"]>,
): Ruled {
  const rules = matchingRules(rulesets, RESPONSE_PHASE, { ...subject, response });
  const headers = new Headers(response.headers);
  const tags = splitList(headers.get("cache-tag") ?? "");
  const ruled: Ruled = { headers, set: new Set(), tags, matched: rules.length > 0 };
  headers.delete("cache-tag");
  for (const { action, action_parameters: parameters } of rules) {
    if (action === "set_cache_control") {
      editDirectives(ruled, parameters as CacheControlEdits);
    } else if (action === "set_cache_tags") {
      const { operation, expression, values: listed = [] } = parameters as TagEdit;
      const values = expression
        ? expressionList(expression)({ ...subject, response }).map((tag) => tag.trim())
        : listed;
      const kept = operation === "set" ? [] : ruled.tags.filter((tag) => !values.includes(tag));
      ruled.tags = operation === "remove" ? kept : [...kept, ...values];
    } else {
      for (const [flag, name] of Object.entries(STRIPPED))
        if ((parameters as Record<string, unknown>)[flag]) headers.delete(name);
    }
  }
  return ruled;
}

/** Each rule has seen the headers as they came, not as earlier ones left them. */
function editedHeaders(original: Headers, rulesets: Rulesets, phase: string, subject: RuleInput): Headers {
  const headers = new Headers(original);
  for (const rule of matchingRules(rulesets, phase, subject)) {
    for (const [name, { operation, ...given }] of Object.entries((rule.action_parameters as HeaderEdits).headers)) {
      const value = textOf(given, subject);
      if (operation !== "add") headers.delete(name);
      if (operation !== "remove" && value) headers.append(name, value);
    }
  }
  return headers;
}

/** Request header transforms. They run before Cache Rules and Workers, and again on a Worker's subrequests. */
export const applyRequestHeaderRules = <S extends RuleInput>(rulesets: Rulesets, subject: S): S => ({
  ...subject,
  headers: editedHeaders(subject.headers, rulesets, REQUEST_HEADER_PHASE, subject),
});

export const applyHeaderRules = (
  rulesets: Rulesets,
  subject: RuleInput,
  response: NonNullable<RuleInput["response"]>,
): Headers => editedHeaders(response.headers, rulesets, HEADER_PHASE, { ...subject, response });
