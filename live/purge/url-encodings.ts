/** The zone may use the URL as it was sent for the cache key, so a purge names each likely percent-encoding. */
import { REWRITE_PHASE, type Rulesets } from "../../cloudflare/rulesets.js";
import { rewrittenUrl } from "../../local/phases.js";
import { formatUrl, normaliseEscapes, normaliseUrl } from "../../policies/decision/url.js";

/** Changes only what no request line can hold. */
export function asTyped(url: string): string {
  const { scheme, host, port } = normaliseUrl(url);
  const target = url.replace(/^[a-z]+:\/\/[^/?#]*\/?|#.*/gis, "").replace(/[^!-~]+/g, normaliseEscapes);
  return `${scheme}://${host}${port}/${target}`;
}

/** As typed and as a browser sends it, each also normalised, and as the policy's own rules rewrite it. */
export function encodingsOf(url: string, rulesets: Rulesets): Set<string> {
  const typed = asTyped(url);
  const encodings = new Set([typed, new URL(typed).href]);
  for (const sent of [...encodings]) {
    const normal = normaliseUrl(sent);
    encodings.add(formatUrl(normal));
    if (rulesets[REWRITE_PHASE])
      encodings.add(formatUrl(rewrittenUrl(rulesets, { method: "GET", url: normal, headers: new Headers() })));
  }
  return encodings;
}
