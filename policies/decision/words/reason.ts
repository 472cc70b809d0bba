import type { Decision } from "../decide.js";
import { ODD_SPELLINGS } from "../url.js";

/** A decision in one clause. */
export function reasonFor({ outcome, route, cause, url }: Decision): string {
  const reasons: Record<typeof outcome, string> = {
    cache: `route ${route?.name} matches`,
    "other-host": `${url.host} is not one of the policy's hosts, so the policy leaves it alone`,
    bypass: `route ${route?.name} bypasses the cache`,
    "odd-path": `the path holds one of ${ODD_SPELLINGS.join(" ")}, which origins read in different ways`,
    method: "only GET and HEAD are cached",
    "signed-in-header": `signed in, by the header ${cause}`,
    "signed-in-cookie": `signed in, by the cookie ${cause}`,
    "no-store": `route ${route?.name} has store: none`,
    "no-route": "no route matches",
    "cloudflare-default": "no route matches, so Cloudflare's defaults apply",
  };
  return reasons[outcome];
}
