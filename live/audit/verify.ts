/** `audit --verify`: holds a site against its policy. */
import { layoutFor, type StackOptions } from "../../compiler/stack-files.js";
import { firstHost } from "../../policies/decision/hosts.js";
import { inParallel } from "./prober.js";
import { fullUrls, gatherUrls, type UrlSources } from "./url-list.js";
import { type Observation, policyUrls, Verifier } from "./verification.js";

/** Each URL costs about ten requests. */
const MAX_FOUND = 50;

export interface Verification {
  urls: string[];
  run(): Promise<{ ok: boolean; observations: Observation[] }>;
}

export async function planVerification(written: string[], options: UrlSources & StackOptions): Promise<Verification> {
  const given = fullUrls(written);
  const { policy } = layoutFor(options);
  const hasSource = given.length || options.urlsFile || options.sitemap || options.host;
  const host = hasSource ? options.host : `https://${firstHost(policy.hosts)}/`;
  const found = await gatherUrls(given, { ...options, host, maxUrls: Math.min(options.maxUrls, MAX_FOUND) });
  const base = host ?? found[0];
  const urls = [...new Set([...found, ...(base ? policyUrls(policy, base) : [])])];
  return {
    urls,
    async run() {
      const verifier = new Verifier(policy, options);
      await inParallel(urls, options, (url) => verifier.verify(url));
      if (base) await verifier.verifyMadeUpAssets(base);
      const { observations } = verifier;
      return { ok: observations.length > 0 && observations.every(({ ok }) => ok), observations };
    },
  };
}
