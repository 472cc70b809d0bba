import { firstHost } from "../../policies/model/hosts.js";
import type { RequestLike } from "../../policies/model/request.js";

/** A request as plain JSON, for reports and for users to try. */
export interface ExampleRequest {
  method: string;
  url: string;
  headers: Record<string, string>;
}

/** A path alone goes to the first host, and a URL without a scheme is https. */
export function absoluteUrl(url: string, hosts: string[]): string {
  if (url.startsWith("/")) return `https://${firstHost(hosts)}${url}`;
  const full = /^[a-z]+:\/\//i.test(url) ? url : `https://${url}`;
  // Browsers send a Unicode host in its ASCII form.
  return full.replace(/^[a-z]+:\/\/[^/?#]*[^ -~][^/?#]*/i, (origin) =>
    URL.canParse(origin) ? new URL(origin).origin : origin,
  );
}

/** Lighter than `Headers`, which loads all of Node's fetch. Names must be in lower case. */
export const asRequest = ({ method, url, headers }: ExampleRequest): RequestLike => ({
  method,
  url,
  headers: { get: (name) => (Object.hasOwn(headers, name) ? (headers[name] as string) : null) },
});

export const formatRequest = ({ method, url, headers }: ExampleRequest): string =>
  [`${method} ${url}`, ...Object.entries(headers).map(([name, value]) => `${name}: ${value}`)].join("  ");
