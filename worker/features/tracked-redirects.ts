import { isAmongHosts } from "../../policies/decision/hosts.js";
import { isRedirect } from "../../policies/decision/storage/response.js";
import { formatUrl, normaliseUrl, parameterName } from "../../policies/decision/url.js";
import { edited, type Feature } from "./feature.js";

function withParameters(location: string, parameters: string[], base: string, hosts: string[]): string {
  const target = URL.canParse(location, base) && new URL(location, base);
  if (!target || !isAmongHosts(hosts, target.hostname)) return location;
  const added = parameters.filter((parameter) => !target.searchParams.has(parameterName(parameter))).join("&");
  return added ? location.replace(/^[^#]*/, (head) => `${head}${head.includes("?") ? "&" : "?"}${added}`) : location;
}

/** Puts what a route strips back on a redirect within the site. That happens on the way out, so it is never stored. */
export const trackedRedirects: Feature =
  (next, { hosts }) =>
  (exchange, decision) => {
    const result = next(exchange, decision);
    if (!decision.key || decision.route.runOn !== "worker" || !exchange.request.url.includes("?")) return result;
    const kept = new Set(decision.url.query.split("&"));
    const stripped = normaliseUrl(exchange.request.url)
      .query.split("&")
      .filter((parameter) => parameter && !kept.has(parameter));
    if (!stripped.length) return result;
    return Promise.resolve(result).then((response) => {
      const location = isRedirect(response.status) && response.headers.get("location");
      if (!location) return response;
      const tracked = withParameters(location, stripped, formatUrl(decision.url), hosts);
      return edited(response, (headers) => headers.set("location", tracked));
    });
  };
