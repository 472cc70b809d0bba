import type { Decider } from "../../policies/decision/decide.js";
import type { WorkerConfig, WorkerRoute } from "../config.js";
import type { Exchange } from "../exchange.js";
import type { RequestHandler, WorkerDecision } from "../handler.js";
import { isRead } from "../http/methods.js";
import { headersAfter } from "../http/trusted-headers.js";

/** Wraps the caching path. One that the policy does not use is not in the bundle, and costs nothing. */
export type Feature = (next: RequestHandler, config: WorkerConfig, decide: Decider<WorkerRoute>) => RequestHandler;

/** The same exchange with other request headers. null removes one. */
export function withHeaders(exchange: Exchange, values: Record<string, string | null>): Exchange {
  const request = new Request(exchange.request);
  for (const [name, value] of Object.entries(values)) {
    if (value === null) request.headers.delete(name);
    else request.headers.set(name, value);
  }
  return {
    ...exchange,
    request,
    headers: headersAfter(exchange.headers, request, (name) => Object.hasOwn(values, name)),
  };
}

/** Adds to the cache key. The text must hold nothing of a visitor's. */
export const withVariant = (decision: WorkerDecision, text: string): WorkerDecision =>
  decision.cacheable ? { ...decision, key: { ...decision.key, variant: `${decision.key.variant} ${text}` } } : decision;

/** Edits a response's headers, which may be frozen. A WebSocket's are left alone. */
export function edited(response: Response, edit: (headers: Headers) => void): Response {
  if (response.status === 101) return response;
  const copy = new Response(response.body, response);
  edit(copy.headers);
  return copy;
}

/** A browser loading a page, as against a script, an image or a `fetch`. */
export function isNavigation(request: Request): boolean {
  const { headers } = request;
  const mode = headers.get("sec-fetch-mode");
  const wantsPage = mode ? mode === "navigate" : !!headers.get("accept")?.includes("text/html");
  return wantsPage && isRead(request);
}
