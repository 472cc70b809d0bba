import { isAssetPath } from "../../policies/decision/storage/response.js";
import { formatUrl } from "../../policies/decision/url.js";
import { restart } from "../handler.js";
import { discard } from "../http/streams.js";
import { edited, type Feature, isNavigation } from "./feature.js";

/** Serves the app's index for a navigation to a missing page. A missing asset stays a 404. */
export const spaFallback: Feature = (next, _config, decide) => async (exchange, decision) => {
  const response = await next(exchange, decision);
  const { request, url } = exchange;
  const index = decision.route?.spaFallback;
  if (!index || response.status !== 404 || isAssetPath(url.path)) return response;
  // One URL has two responses, and a browser must not take one for the other.
  const vary = (headers: Headers): void => headers.append("vary", "sec-fetch-mode, accept");
  if (!isNavigation(request)) return edited(response, vary);
  discard(response.body);
  const page = new Request(formatUrl({ ...url, path: index, query: "" }), request);
  return edited(await restart(next, decide, { ...exchange, request: page }), vary);
};
