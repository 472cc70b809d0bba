/** Edge features that cannot keep the guarantees beside other settings. */

import { isAmongHosts } from "../decision/hosts.js";
import { mentions, QUERY_KEYS, VISITOR_KEYS } from "../decision/match-shape.js";
import type { Match } from "../decision/policy.js";
import { wildcardCovers } from "../decision/wildcard.js";
import { didYouMean, type Finding } from "../schema/problems.js";
import type { RouteSettings, Settings } from "../schema/settings.js";
import { resolvedMatch } from "./resolved-match.js";

function routeClashes(route: RouteSettings, { flags = {}, signedIn }: Settings): Finding[] {
  const { auth, match = {}, key, unsafe } = route;
  const origin = route.origin || undefined;
  const found: Finding[] = [];
  const add = (path: string[], message: string): number =>
    found.push({ path: ["routes", route.name as string, ...path], message });
  if (auth) {
    for (const [name, value] of Object.entries(match)) {
      const uses = (keys: (keyof Match)[]): boolean =>
        mentions(resolvedMatch({ match: { [name]: value } }).match, keys);
      if (uses([...QUERY_KEYS, ...VISITOR_KEYS, "scheme"]))
        add(["match", name], "would let a visitor bypass edge authentication by leaving it out. Match by path.");
      else if (uses(["pathRegex"]))
        add(["match", name], "could miss a percent-encoding of a path that needs authentication. Use paths.");
    }
    const { cookie } = auth;
    const covering = signedIn?.cookies?.find((name) => cookie && name !== cookie && wildcardCovers(name, cookie));
    if (covering)
      add(["auth", "cookie"], `is under signedIn's ${covering}, so nobody would get a cached response. Narrow that.`);
  }
  if (route.wordpress && unsafe?.ignorePrivate)
    add(["wordpress"], "cannot keep the plugin's nocache with unsafe.ignorePrivate. Remove one of them.");
  if (origin?.tenantHeader && key?.host !== undefined && key.host !== true)
    add(["key", "host"], "would serve one tenant's page to another. Remove it, or origin.tenantHeader.");
  if (origin?.r2 && (origin.tenantHeader || origin.countryHeader))
    add(["origin"], "has r2 beside a header, which a bucket does not read. Remove the header.");
  for (const name of route.flags || []) {
    const advice = didYouMean(name, Object.keys(flags)) || ` Add it there, as in flags: { ${name}: 10% }.`;
    if (!Object.hasOwn(flags, name)) add(["flags"], `names ${name}, which is not among the policy's flags.${advice}`);
  }
  return found;
}

export function featureClashes(settings: Settings): Finding[] {
  const { canonicalHost, hosts, routes = [] } = settings;
  const isForeign = canonicalHost && hosts && !isAmongHosts(hosts, canonicalHost);
  const advice = `is not among ${hosts?.join(", ")}. Name one of them, or write canonicalHost: false in this environment.`;
  return [
    ...(isForeign ? [{ path: ["canonicalHost"], message: advice }] : []),
    ...routes.filter(({ name }) => name).flatMap((route) => routeClashes(route, settings)),
  ];
}
