import { paint, print, printJson } from "../../cli/terminal.js";
import { layoutFor, type PolicyOptions } from "../../compiler/stack-files.js";
import { firstHost } from "../../policies/decision/hosts.js";
import { plural } from "../../policies/decision/words/format.js";
import { printable } from "../../policies/schema/problems.js";
import { inParallel } from "./prober.js";
import { gatherUrls, type UrlSources } from "./url-list.js";
import { policyUrls, Verifier } from "./verification.js";

/** Each URL costs about ten requests. */
const MAX_FOUND = 50;

/** `audit --verify`. */
export async function verify(
  given: string[],
  options: UrlSources & PolicyOptions & { dryRun?: boolean },
): Promise<number> {
  const { policy } = layoutFor(options);
  const hasSource = given.length || options.urlsFile || options.sitemap || options.host;
  const host = hasSource ? options.host : `https://${firstHost(policy.hosts)}/`;
  const found = await gatherUrls(given, {
    ...options,
    host,
    maxUrls: Math.min(options.maxUrls, MAX_FOUND),
    quiet: true,
  });
  const base = host ?? found[0];
  const urls = [...new Set([...found, ...(base ? policyUrls(policy, base) : [])])];
  if (options.dryRun) {
    print(...urls);
    return 0;
  }

  const verifier = new Verifier(policy, options);
  await inParallel(urls, options, (url) => verifier.verify(url));
  if (base) await verifier.verifyMadeUpAssets(base);
  const { observations } = verifier;
  const failed = observations.filter(({ ok }) => !ok).length;
  const ok = !failed && observations.length > 0;
  if (options.json) {
    printJson({ ok, observations });
  } else {
    const shown = observations.filter((one) => !one.ok || (!options.quiet && ["hit", "bypass"].includes(one.check)));
    const lines = shown.map(
      (one) =>
        `${one.ok ? paint("green", "ok  ") : paint("red", "FAIL")}  ${printable(`${(one.cfCacheStatus ?? "-").padEnd(8)} ${one.url}  ${one.check}: ${one.why}`)}`,
    );
    print(...lines, `${plural(observations.length, "check")} on ${plural(urls.length, "URL")}; ${failed} failed.`);
  }
  return ok ? 0 : 1;
}
