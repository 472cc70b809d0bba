/** Which cookies mark a logged-in user, and what to do with the others. */
import type { OtherCookies } from "../../../policies/decision/choices.js";
import { someOf } from "../../../policies/decision/words/format.js";
import { namePattern } from "../../session/cookie.js";
import { distinct, firstOfEach } from "../grouping.js";
import type { CookieFinding } from "../survey/cookie-findings.js";
import type { Survey } from "../survey/survey.js";
import type { Application } from "./applications.js";

export interface CookieSettings {
  cookies: string[];
  evidence: string[];
  /** Left to the preset, if there is one. */
  otherCookies?: { choice: OtherCookies; reason: string };
  caveats: string[];
}

const STRIP =
  "The login cookie is known, so the pages below are fetched without cookies, and any anonymous request fills the cache.";
const READ_ONLY = "The login cookie is not known for sure, so only requests without cookies fill the cache.";

function evidenceFor(findings: CookieFinding[]): string[] {
  return firstOfEach(findings, ({ name }) => namePattern(name)).map(({ name, page, source }) => {
    const from = source === "session" ? "from the session" : "which the site sets for anonymous visitors";
    return `${namePattern(name)}, ${from}, changes ${page.isUserOnly ? "a page of the logged-in user" : page.path}.`;
  });
}

function caveatsOf({ user, hasLogin, pages }: Survey, application?: Application): string[] {
  if (!user) {
    const unknown =
      "Without --session, it could not know which cookie marks a logged-in user, or what such a user sees.";
    if (application?.namesLogin)
      return [`${unknown} The preset names the usual login cookie, and not one that a plugin adds.`];
    const effect = "The site has a login, so no page is cached for a visitor with any cookie.";
    return [`${unknown} ${hasLogin ? effect : "It saw no login."}`];
  }
  const locked = pages
    .filter(({ notCached, isUserOnly }) => notCached === "needs-login" && !isUserOnly)
    .map(({ path }) => path);
  return [
    ...(locked.length && !user.openedProtectedPage
      ? [`The session did not open ${someOf(distinct(locked), 3)}. If it should have, it has expired: save it again.`]
      : []),
    "Only the session's cookies were tried. Add those of any other login, and of an anonymous visitor's cart, to signedIn.",
  ];
}

export function cookieSettings(survey: Survey, application?: Application): CookieSettings {
  const { user, hasLogin, cookies: findings } = survey;
  const hasUnknownLogin = !user && hasLogin && !application?.namesLogin;
  const caveats = caveatsOf(survey, application);
  const isKnown = !!user && caveats.length === 1;
  const otherCookies: CookieSettings["otherCookies"] = isKnown
    ? { choice: "strip", reason: STRIP }
    : { choice: "read-only", reason: READ_ONLY };
  return {
    cookies: hasUnknownLogin ? ["*"] : distinct(findings.map(({ name }) => namePattern(name))),
    evidence: hasUnknownLogin
      ? [
          "Any cookie bypasses the cache until the login cookie is named here. That costs most hits: learn again with --session.",
        ]
      : evidenceFor(findings),
    ...(!application && { otherCookies }),
    caveats,
  };
}
