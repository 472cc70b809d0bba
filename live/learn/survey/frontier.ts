/** Which URLs the crawl visits next. */
import { isRedirect, mediaTypeOf } from "../../../policies/decision/storage/response.js";
import { InputError } from "../../../policies/schema/problems.js";
import { type PageReference, redirectTarget, referencesIn, resolved, urlsInStyle } from "../../probe/links.js";
import type { ProbeResult } from "../../probe/prober.js";
import { locationsIn } from "../../probe/sitemap.js";
import { pathOf } from "./site-client.js";

/** A site can generate links without end. */
const MAX_KNOWN = 50_000;
const MAX_TARGET_LENGTH = 1000;

export const segmentsOf = (path: string): string[] => path.split("/").filter(Boolean);

/** The first folder of a path. Pages at the top have `/`. */
export function sectionOf(target: string): string {
  const segments = segmentsOf(pathOf(target));
  return segments.length > 1 ? `/${segments[0]}/` : "/";
}

function sitemapLinks(text: string): string[] {
  try {
    const { sitemaps, pages } = locationsIn(text, "");
    return [...sitemaps, ...pages];
  } catch (error) {
    if (error instanceof InputError) return [];
    throw error;
  }
}

/** The links and files in a redirect, a page, a sitemap or a style sheet. */
export function referencesOf({ record: { url }, status, headers, body }: ProbeResult): PageReference[] {
  const plain = (kind: PageReference["kind"], links: (string | undefined)[]): PageReference[] =>
    links.flatMap((link) => (link && resolved(link, url)) || []).map((full) => ({ url: full, kind }));
  if (isRedirect(status)) return plain("a", [redirectTarget(headers, url)]);
  if (status !== 200) return [];
  const type = mediaTypeOf(headers);
  if (type.includes("html")) return referencesIn(body.toString(), url);
  if (type.endsWith("/xml")) return plain("a", sitemapLinks(body.toString()));
  return type === "text/css" ? plain("other", urlsInStyle(body.toString())) : [];
}

/** URLs that wait for a visit. Each section gets its turn, so that one long archive cannot use up the page limit. */
export class CrawlFrontier {
  private readonly known = new Set<string>();
  private readonly countsByKind = new Map<string, number>();
  private readonly sections = new Map<string, { waiting: string[]; taken: number }>();

  /** `kindOf` groups similar URLs. Of each group, only `samples` are visited. */
  constructor(
    private remaining: number,
    private readonly kindOf: (target: string) => string,
    private readonly samples: number,
  ) {}

  has(target: string): boolean {
    return this.known.has(target);
  }

  get left(): number {
    return [...this.sections.values()].reduce((sum, { waiting }) => sum + waiting.length, 0);
  }

  add(target: string): void {
    if (this.known.has(target) || this.known.size >= MAX_KNOWN || target.length > MAX_TARGET_LENGTH) return;
    this.known.add(target);
    const kind = this.kindOf(target);
    const count = this.countsByKind.get(kind) ?? 0;
    this.countsByKind.set(kind, count + 1);
    if (count >= this.samples) return;
    const name = sectionOf(target);
    if (!this.sections.has(name)) this.sections.set(name, { waiting: [], taken: 0 });
    this.sections.get(name)?.waiting.push(target);
  }

  take(most: number): string[] {
    const taken: string[] = [];
    for (; taken.length < most && this.remaining > 0; this.remaining--) {
      const [next] = [...this.sections.values()]
        .filter(({ waiting }) => waiting.length)
        .sort((a, b) => a.taken - b.taken);
      if (!next) break;
      next.taken++;
      taken.push(next.waiting.shift() as string);
    }
    return taken;
  }
}
