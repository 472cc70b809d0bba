import type { Tracing } from "../../policies/decision/features.js";
import { edited, type Feature, withHeaders } from "./feature.js";

/** Gives each request an id of our own making. A log line holds no header and no query, where credentials travel. */
export const tracing: Feature = (next, config) => {
  const { header, sample } = config.tracing as Tracing;
  return async (exchange, decision) => {
    const [id, started] = [crypto.randomUUID(), Date.now()];
    const response = await next(withHeaders(exchange, { [header]: id }), decision);
    if (Math.random() * 100 < sample) {
      const { host, path } = decision.url;
      const [route, cache] = [decision.route?.name ?? null, response.headers.get("cf-cache-status")];
      const { method } = exchange.request;
      // What follows a semicolon is often a session id.
      const line = { version: 1, id, method, host, path: path.split(";", 1)[0], route, status: response.status, cache };
      console.log(JSON.stringify({ ...line, milliseconds: Date.now() - started }));
    }
    return edited(response, (headers) => headers.set(header, id));
  };
};
