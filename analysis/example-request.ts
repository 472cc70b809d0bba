import type { RuleInput } from "../cloudflare/rules-language/vocabulary.js";
import type { RequestLike } from "../policies/decision/request.js";
import { normaliseUrl } from "../policies/decision/url.js";

/** A request as plain JSON, for reports and for users to try. */
export interface ExampleRequest {
  method: string;
  url: string;
  headers: Record<string, string>;
}

/** Lighter than `Headers`, which loads all of Node's fetch. Names must be in lower case. */
export const asRequest = ({ method, url, headers }: ExampleRequest): RequestLike => ({
  method,
  url,
  headers: { get: (name) => (Object.hasOwn(headers, name) ? (headers[name] as string) : null) },
});

/** The request as the Rules language sees it. */
export const asRuleInput = ({ method, url, headers }: ExampleRequest): RuleInput => ({
  method,
  url: normaliseUrl(url),
  headers: new Headers(headers),
});

export const formatRequest = ({ method, url, headers }: ExampleRequest): string =>
  [`${method} ${url}`, ...Object.entries(headers).map(([name, value]) => `${name}: ${value}`)].join("  ");
