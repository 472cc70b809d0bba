/** What must hold so that the zone stores no response to a header, or a login, that the route does not trust. */

import type { Layout } from "../../compiler/compile.js";
import { fetchesThroughZone, isStoredInZone } from "../../policies/decision/capabilities.js";
import type { Route } from "../../policies/decision/policy.js";
import * as names from "../../policies/decision/storage/request-headers.js";
import { anyWildcardTest } from "../../policies/decision/wildcard.js";
import { isSignedInBy, type Region, where } from "../solver/cases.js";
import { guarded } from "../solver/deployed.js";
import { all, type Formula, none } from "../solver/formula.js";
import { type Claim, lacks, specimen } from "./sharing-claims.js";

const CREDENTIALS = names.CREDENTIAL_HEADERS.map(specimen);
const FORWARDING = [...names.FORWARDING_HEADERS.map(specimen), ...names.BODY_HEADERS];

const shapeOf = (formula: Formula): string =>
  formula.kind === "atom" ? String(formula.id) : `${formula.kind}(${[formula.of].flat().map(shapeOf)})`;

function untrustedOn(route: Route): string[] {
  const [isTrusted, forwarded] = [anyWildcardTest(names.trustedHeaders(route)), names.trustedForwardingHeaders(route)];
  return [
    ...(route.otherCookies === "trust" ? [] : CREDENTIALS.filter((name) => !isTrusted(name))),
    ...FORWARDING.filter((name) => !forwarded.includes(name)),
    ...(fetchesThroughZone(route) ? [names.NO_FILL_HEADER] : []),
  ];
}

export function headerClaims(layout: Layout): (region: Region) => Claim[] {
  const { policy, rulesets } = layout;
  // Most names come to the same formula, which is then proved once.
  const [byName, byShape] = [new Map<string, Formula>(), new Map<string, Formula>()];
  function guardOf(name: string): Formula {
    if (!byName.has(name)) {
      const formula = guarded(rulesets, ["content-type", "image/png"], { headerNames: [name] });
      const shape = shapeOf(formula);
      if (!byShape.has(shape)) byShape.set(shape, formula);
      byName.set(name, byShape.get(shape) as Formula);
    }
    return byName.get(name) as Formula;
  }
  const logins = policy.signedIn.cookies;
  let pageGuard: Formula | undefined;

  return (region) => {
    const { route } = region;
    if (!route || route.cache === "bypass" || !isStoredInZone(route) || lacks(layout, "header-guard")) return [];
    const cached = where(region, ["cache"]);
    const guards = new Map(untrustedOn(route).map((name) => [guardOf(name), name]));
    const claims = [...guards].map(
      ([guard, name]): Claim => [all(cached, none(guard)), `the rules store a response to the header ${name}`],
    );
    if (!route.shared || !logins.length || lacks(layout, "guard")) return claims;
    pageGuard ??= guarded(rulesets, ["content-type", "text/html"], {
      cookies: logins.map((name) => `${specimen(name)}=1`),
    });
    return [
      ...claims,
      [all(isSignedInBy(logins), cached, none(pageGuard)), "the rules store HTML for a logged-in user"],
    ];
  };
}
