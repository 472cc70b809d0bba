import { type Exchange, ignore } from "../exchange.js";
import { restart } from "../handler.js";
import { headersAfter } from "../http/trusted-headers.js";
import type { Hooks } from "../public.js";
import { edited, type Feature } from "./feature.js";

/** What the hook has set, in a new request or in the old one, is trusted and may fill the cache. */
function afterHook(exchange: Exchange, before: Headers, request: Request): Exchange {
  const isSet = (name: string): boolean => !before.has(name) || request.headers.get(name) !== before.get(name);
  return { ...exchange, request, headers: headersAfter(exchange.headers, request, isSet), hooked: true };
}

/** The user's own code, around all else but tracing. What `onRequest` returns is decided again, and then authenticated. */
export const hooks =
  ({ onRequest, onResponse }: Hooks): Feature =>
  (next, _config, decide) =>
  async (exchange, decision) => {
    const { request, env, ctx } = exchange;
    if (decision.route?.runOn !== "worker") return next(exchange, decision);
    const context = { env, route: decision.route.name, waitUntil: (work: Promise<unknown>) => ctx.waitUntil(work) };
    const before = onRequest && new Headers(request.headers);
    const changed = await onRequest?.(request, context);
    if (changed instanceof Response) return changed;
    const after = before ? afterHook(exchange, before, changed ?? request) : exchange;
    const response = await (changed ? restart(next, decide, after) : next(after, decision));
    if (!onResponse) return response;
    const editable = edited(response, ignore);
    try {
      return (await onResponse(editable, changed ?? request, context)) ?? editable;
    } catch (error) {
      // The origin has acted on the request, so it must not be sent again.
      console.error(`cachewright: onResponse failed: ${error}`);
      return editable;
    }
  };
