import type { Decision } from "../decide.js";
import { ORIGIN_CONDITIONS, type OriginCondition } from "../storage/origin-conditions.js";
import type { NotStored, NotStoredReason } from "../storage/storage.js";
import { AMBIGUOUS_SEQUENCES, hidesDotSegment } from "../url.js";

/** A decision in one clause. */
export function reasonFor({ outcome, route, cause, url }: Decision): string {
  const reasons: Record<typeof outcome, string> = {
    cache: `route ${route?.name} matches`,
    "other-host": `${url.host} is not one of the policy's hosts, so the policy leaves it alone`,
    bypass: `route ${route?.name} bypasses the cache`,
    fragment: `the header ${cause} asks for a part of the page`,
    "odd-path": hidesDotSegment(url.path)
      ? "an origin could decode the path to one with a . or .. segment"
      : `the path holds one of ${AMBIGUOUS_SEQUENCES.join(" ")}, which origins read in different ways`,
    method: "only GET and HEAD are cached",
    "signed-in-header": `logged in, by the header ${cause}`,
    "signed-in-cookie": `logged in, by the cookie ${cause}`,
    "no-store": `route ${route?.name} has store: none`,
    "no-route": "no route matches",
    "cloudflare-default": "no route matches, so Cloudflare's defaults apply",
  };
  return reasons[outcome];
}

const UNMET_CONDITIONS = Object.fromEntries(
  Object.entries(ORIGIN_CONDITIONS).map(([key, { reason, failure }]) => [
    reason,
    `the origin says ${failure}, and the route has ${key}`,
  ]),
) as Record<OriginCondition["reason"], string>;

/** Why a response is not stored, in one clause. */
export function reasonNotStored({ reason, cause }: Omit<NotStored, "stored">): string {
  const reasons: Record<NotStoredReason, string> = {
    cookie: `the request has the cookie ${cause}, which is not in the cache key`,
    "logged-in": `it is HTML for a logged-in user (cookie ${cause})`,
    tracking: `the request has the tracking parameter ${cause}, which is not in the cache key`,
    header: `the request has the header ${cause}, which is not in the cache key or in trustHeaders`,
    "forwarding-header": `the request has the forwarding header ${cause}, which trustHeaders does not name`,
    fragment: `the header ${cause} asks for a part of the page`,
    body: "the request has a body",
    "set-cookie": "the origin sets a cookie",
    private: "the origin marks it private or no-store",
    ...UNMET_CONDITIONS,
    "html-for-asset": "the origin responds with an HTML page in place of the file",
    "event-stream": "it is an event stream",
    vary: "the origin says Vary: *, or a Vary that is not valid",
    "missing-vary": `the origin's Vary does not name ${cause}`,
    status: `the route does not store status ${cause}`,
    redirect: "a redirect is not stored under a cache key that merges URLs",
    size: "it is larger than the route stores",
    tags: "it has more cache tags than can be stored",
    "unreadable-ttl": "rules cannot compare its TTL with maxEdgeTtl, since Cache-Control does not start with it",
    "no-ttl": "it has no TTL, from the route or the origin",
  };
  return reasons[reason];
}
