import { layoutFor } from "../../compiler/stack-files.js";
import { absoluteUrl } from "../../policies/decision/hosts.js";
import type { LoadOptions } from "../../policies/loading/layers.js";
import type { PolicyInput } from "../../policies/loading/load.js";
import { InputError } from "../../policies/schema/problems.js";
import { type Explanation, explanationOf } from "./explanation.js";

export interface ExplainRequest {
  /** A full URL, or a path on the policy's first host. */
  url: string;
  method?: string;
  headers?: Record<string, string> | Headers;
  /** A response from the origin, to find out whether it is stored. The status is 200 by default. */
  response?: { status?: number; headers?: Record<string, string> | Headers };
}

function headersOf(given: ExplainRequest["headers"]): Record<string, string> {
  try {
    return Object.fromEntries(new Headers(given));
  } catch (error) {
    throw new InputError(`${(error as Error).message} Write headers as { cookie: "session=abc" }.`);
  }
}

/**
 * Says what one request gets and why, as `cachewright explain --json` does.
 *
 * @throws PolicyError when the policy does not compile, and InputError when the request is not valid.
 * @example
 * const { cacheable, reason } = explain("policies/site.yaml", { url: "/pricing", headers: { cookie: "session=abc" } });
 */
export function explain(policy: PolicyInput, request: string | ExplainRequest, options: LoadOptions = {}): Explanation {
  const asked: ExplainRequest = typeof request === "string" ? { url: request } : request;
  const { url: written, method = "GET", response } = asked;
  const headers = headersOf(asked.headers);
  const layout = layoutFor({ ...options, policy });
  const url = absoluteUrl(written.trim(), headers.host ? [headers.host] : layout.policy.hosts);
  if (!/^https?:/i.test(url) || !URL.canParse(url)) {
    throw new InputError(
      `${JSON.stringify(written)} is not a URL. Give a path such as /pricing, or a full https:// URL.`,
    );
  }
  const { status = 200 } = response ?? {};
  if (!Number.isInteger(status) || status < 200 || status > 599)
    throw new InputError(`${JSON.stringify(status)} is not a status from 200 to 599.`);
  const originResponse = response && { status, headers: new Headers(headersOf(response.headers)) };
  return explanationOf(layout, { method: method.toUpperCase(), url, headers }, originResponse);
}
