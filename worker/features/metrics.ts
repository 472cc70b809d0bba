import { METRICS_BINDING } from "../config.js";
import type { Feature } from "./feature.js";

/** One Analytics Engine point a request. The order of its blobs and doubles is a stored format, whose version is the last blob. */
export const metrics: Feature = (next) => async (exchange, decision) => {
  const started = Date.now();
  const response = await next(exchange, decision);
  const route = decision.route?.name ?? "";
  const store = /detail=([\w-]+)$/.exec(response.headers.get("cache-status") ?? "")?.[1] ?? "origin";
  try {
    (exchange.env[METRICS_BINDING] as AnalyticsEngineDataset | undefined)?.writeDataPoint({
      indexes: [decision.route?.id ?? ""],
      blobs: [route, response.headers.get("cf-cache-status") ?? "NONE", store, "1"],
      doubles: [Date.now() - started, response.status],
    });
  } catch {
    // A lost point must not fail the request.
  }
  return response;
};
