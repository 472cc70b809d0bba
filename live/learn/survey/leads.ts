/** Where an answer leads. */
import { isRedirect } from "../../../policies/decision/storage/response.js";
import { InputError } from "../../../policies/schema/problems.js";
import { type Reference, redirectTarget, referencesIn, resolved, urlsInStyle } from "../../audit/links.js";
import type { Probed } from "../../audit/prober.js";
import { locationsIn } from "../../audit/sitemap.js";
import { typeOf } from "./page.js";

function sitemapLinks(text: string): string[] {
  try {
    const { sitemaps, pages } = locationsIn(text, "");
    return [...sitemaps, ...pages];
  } catch (error) {
    if (error instanceof InputError) return [];
    throw error;
  }
}

export function leadsOf({ record: { url, statusCode }, headers, body }: Probed): Reference[] {
  const plain = (kind: Reference["kind"], links: (string | undefined)[]): Reference[] =>
    links
      .flatMap((link) => (link && resolved(link, url)) || [])
      .map((full) => ({ url: full, kind, isAction: false, isSignOut: false }));
  if (isRedirect(statusCode ?? 0)) return plain("a", [redirectTarget(headers, url)]);
  if (statusCode !== 200) return [];
  const type = typeOf(headers);
  if (type.includes("html")) return referencesIn(body.toString(), url);
  if (type.endsWith("/xml")) return plain("a", sitemapLinks(body.toString()));
  return type === "text/css" ? plain("other", urlsInStyle(body.toString())) : [];
}
