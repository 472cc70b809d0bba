/** `audit --verify`: compares a site with its policy. */
import { layoutFor, type StackOptions } from "../../compiler/stack-files.js";
import { firstHost } from "../../policies/decision/hosts.js";
import type { Policy } from "../../policies/decision/policy.js";
import { InputError } from "../../policies/schema/problems.js";
import { isFullUrl, type PageReference } from "../probe/links.js";
import { inParallel } from "../probe/prober.js";
import { isAddress, readSession } from "../session/session.js";
import { unreachedRoutes, unverifiedRoutes } from "./coverage.js";
import { LeakCheck } from "./leak-check.js";
import type { Observation } from "./observation.js";
import { fullUrl, gatherUrls, type UrlSources } from "./url-list.js";
import { policyUrls, Verifier } from "./verifier.js";

/** Each URL costs about ten requests. */
const MAX_FOUND = 50;

interface Verification {
  urls: string[];
  run(): Promise<{ ok: boolean; observations: Observation[] }>;
}

interface VerifyOptions extends UrlSources, StackOptions {
  /** A file with a logged-in user's cookies. */
  session?: string;
}

/** The session goes to one site, which the user must have named: a list or a sitemap may hold anyone's URLs. */
function leakCheck(policy: Policy, site: string | undefined, options: VerifyOptions): LeakCheck | undefined {
  if (options.session === undefined) return undefined;
  if (!site || !isFullUrl(site)) throw new InputError("Say which site gets the session: give its URL with --host.");
  const { hostname } = new URL(site);
  const hosts = isAddress(hostname) ? [hostname, firstHost(policy.hosts)] : [hostname];
  return new LeakCheck(policy, readSession(options.session, site, hosts), site, options);
}

export async function planVerification(given: string[], options: VerifyOptions): Promise<Verification> {
  const { policy } = layoutFor(options);
  const hasSource = given.length || options.urlsFile || options.sitemap || options.host;
  const host = hasSource ? options.host : `https://${firstHost(policy.hosts)}/`;
  const maxUrls = Math.min(options.maxUrls, MAX_FOUND);
  const leaks = leakCheck(policy, host ?? given[0] ?? options.sitemap, { ...options, maxUrls });
  const onReferences = (references: PageReference[]): void => leaks?.noteActions(references);
  const found = await gatherUrls(given, { ...options, host, maxUrls, withFiles: true, onReferences });
  const base = host ?? found[0];
  const urls = [...new Set([...found, ...(base ? policyUrls(policy, base) : [])])];
  return {
    urls,
    async run() {
      const named = new Set([...given.map((text) => fullUrl(text, host)), ...found.filter((url) => url === base)]);
      const verifier = new Verifier(policy, options, named);
      await inParallel(urls, options, (url) => verifier.verify(url));
      if (base) await verifier.verifyMissingAssets(base);
      const observations = [...verifier.observations, ...unverifiedRoutes(verifier.attempts)];
      const unexplained = [...verifier.attempts.values()].flat().find(({ isUnexplained }) => isUnexplained);
      if (unexplained) {
        // Imported late, since it loads the API's client and the solver.
        const { zoneCauses } = await import("./zone-causes.js");
        observations.push(...(await zoneCauses(policy, options, unexplained.record.url)));
      }
      if (leaks) observations.push(...(await leaks.run(urls)));
      const isFine = (): boolean => observations.length > 0 && observations.every(({ ok }) => ok);
      // A user who lists the URLs may want to check only a bypass.
      if (base && isFine() && !verifier.attempts.size && !given.length && !options.urlsFile)
        observations.push(...unreachedRoutes(policy.routes, base));
      return { ok: isFine(), observations };
    },
  };
}
