import type { Route } from "../../policies/decision/policy.js";
import { anyWildcardTest } from "../../policies/decision/wildcard.js";
import type { RequestHandler } from "../handler.js";
import { edited, type Feature } from "./feature.js";

const ALWAYS_ALLOWED = ["range", "if-range", "if-none-match", "if-modified-since"];
const EXPOSED = "accept-ranges, content-encoding, content-range, etag";

function withCors(
  next: RequestHandler,
  { origins, headers: sent, maxAge }: NonNullable<Route["cors"]>,
  auth: Route["auth"],
): RequestHandler {
  const isListed = anyWildcardTest(origins);
  const allowed = [...new Set([...ALWAYS_ALLOWED, ...sent, ...(auth?.header ? [auth.header] : [])])].join(", ");
  return async (exchange, decision) => {
    const { method, headers: asked } = exchange.request;
    const from = asked.get("origin");
    const allowedOrigin = origins.includes("*") ? "*" : from && isListed(from) && from;
    const isPreflight = method === "OPTIONS" && asked.has("access-control-request-method");
    return edited(isPreflight ? new Response(null, { status: 204 }) : await next(exchange, decision), (headers) => {
      // The policy's CORS headers replace the origin's, whose Allow-Credentials would otherwise reach the listed sites.
      for (const name of [...headers.keys()]) if (name.startsWith("access-control-")) headers.delete(name);
      if (allowedOrigin !== "*") headers.append("vary", "origin");
      if (!allowedOrigin) return;
      headers.set("access-control-allow-origin", allowedOrigin);
      if (!isPreflight) return headers.set("access-control-expose-headers", EXPOSED);
      headers.set("access-control-allow-methods", "GET, HEAD");
      headers.set("access-control-allow-headers", allowed);
      headers.set("access-control-max-age", String(maxAge));
    });
  };
}

/** Before edge authentication, since a preflight carries no credential. The headers are set on the way out, and never stored. */
export const cors: Feature = (next, { routes }) => {
  const handlers = new Map<Route | undefined, RequestHandler | undefined>(
    routes.map((route) => [route, route.cors && withCors(next, route.cors, route.auth)]),
  );
  return (exchange, decision) => (handlers.get(decision.route) ?? next)(exchange, decision);
};
