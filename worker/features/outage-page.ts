import { isUnreachable } from "../cache/upstream.js";
import { discard } from "../http/streams.js";
import { type Feature, isNavigation } from "./feature.js";

/** A stale entry is served in preference to this. A 500 is the application's own page, and passes. */
export const outagePage: Feature = (next) => async (exchange, decision) => {
  const response = await next(exchange, decision);
  const page = decision.route?.outagePage;
  const isDown = (response.status >= 502 && response.status <= 504) || isUnreachable(response);
  if (!page || !isDown || !isNavigation(exchange.request)) return response;
  discard(response.body);
  const headers = { "content-type": "text/html; charset=utf-8", "cache-control": "no-store", "retry-after": "30" };
  return new Response(exchange.request.method === "HEAD" ? null : page, { status: 503, headers });
};
