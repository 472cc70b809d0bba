import { harmlessCookies } from "../../compiler/rules/known-cookies.js";
import { cookiePairs } from "../../policies/decision/cookies.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import type { RequestLike } from "../../policies/decision/request.js";
import { isPersonal, sharingOf } from "../../policies/decision/storage/sharing.js";
import type { NormalUrl } from "../../policies/decision/url.js";
import { anyWildcardTest } from "../../policies/decision/wildcard.js";

/** Whether a request's answer is its own, when it is no media and when it is. Undefined where it never is. */
export function personalTest(
  policy: Policy,
): (route: Route, url: NormalUrl, request: RequestLike) => [boolean, boolean] | undefined {
  const sharings = new Map(
    policy.routes.map((route) => [route, sharingOf(policy, route, policy.plan === "enterprise")]),
  );
  const isHarmless = anyWildcardTest(harmlessCookies(policy));
  return (route, url, { headers }) => {
    const cookie = headers.get("cookie");
    const counted = route.runOn === "rules" ? cookiePairs(cookie, (name) => !isHarmless(name)).join("; ") : cookie;
    const standing = sharings.get(route)?.standingOf(url, { get: () => counted }) ?? "clean";
    return isPersonal(standing, false) ? [true, isPersonal(standing, true)] : undefined;
  };
}
