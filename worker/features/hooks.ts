import type { Hooks } from "../public.js";
import { start } from "../step.js";
import { ignore } from "../visit.js";
import { edited, type Feature } from "./feature.js";

/** The user's own code, around all else but tracing. What `onRequest` returns is decided afresh, and meets the gates. */
export const hooks =
  ({ onRequest, onResponse }: Hooks): Feature =>
  (next, _config, decide) =>
  async (exchange, decision) => {
    const { request, env, ctx } = exchange;
    if (decision.route?.runOn !== "worker") return next(exchange, decision);
    const context = { env, route: decision.route.name, waitUntil: (work: Promise<unknown>) => ctx.waitUntil(work) };
    const changed = await onRequest?.(request, context);
    if (changed instanceof Response) return changed;
    const response = await (changed ? start(next, decide, changed, env, ctx) : next(exchange, decision));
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
