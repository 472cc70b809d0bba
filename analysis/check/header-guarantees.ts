/** The guarantees that the zone stores no response to an untrusted request header, and no HTML for a logged-in user. */

import type { Layout } from "../../compiler/compile.js";
import { fetchesThroughZone, isCachedInZone } from "../../policies/decision/capabilities.js";
import { getOrAdd } from "../../policies/decision/memo.js";
import type { Route } from "../../policies/decision/policy.js";
import * as names from "../../policies/decision/storage/request-headers.js";
import { anyWildcardTest } from "../../policies/decision/wildcard.js";
import { isSignedInBy, type Region, where } from "../solver/cases.js";
import { guarded } from "../solver/deployed.js";
import { all, type Formula, none } from "../solver/formula.js";
import { type Guarantee, lacks, sampleName } from "./fill-guarantees.js";

const CREDENTIALS = names.CREDENTIAL_HEADERS.map(sampleName);
const FORWARDING = [...names.FORWARDING_HEADERS.map(sampleName), ...names.BODY_HEADERS];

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

export function headerGuarantees(layout: Layout): (region: Region) => Guarantee[] {
  const { policy, rulesets } = layout;
  // Most names give the same formula, which is then proved once.
  const [byName, byShape] = [new Map<string, Formula>(), new Map<string, Formula>()];
  const guardOf = (name: string): Formula =>
    getOrAdd(byName, name, () => {
      const formula = guarded(rulesets, ["content-type", "image/png"], { headerNames: [name] });
      return getOrAdd(byShape, shapeOf(formula), () => formula);
    });
  const logins = policy.signedIn.cookies;
  let pageGuard: Formula | undefined;

  return (region) => {
    const { route } = region;
    if (!route || !isCachedInZone(route) || lacks(layout, "header-guard")) return [];
    const cached = where(region, ["cache"]);
    const guards = new Map(untrustedOn(route).map((name) => [guardOf(name), name]));
    const guarantees = [...guards].map(
      ([guard, name]): Guarantee => [all(cached, none(guard)), `the rules store a response to the header ${name}`],
    );
    if (!route.shared || !logins.length || lacks(layout, "guard")) return guarantees;
    pageGuard ??= guarded(rulesets, ["content-type", "text/html"], {
      cookies: logins.map((name) => `${sampleName(name)}=1`),
    });
    return [
      ...guarantees,
      [all(isSignedInBy(logins), cached, none(pageGuard)), "the rules store HTML for a logged-in user"],
    ];
  };
}
