/** Public pages, by section. A section that was not seen is not cached. */

import { originFreshness } from "../../../policies/decision/http/freshness.js";
import { isMedia } from "../../../policies/decision/storage/response.js";
import { extensionOf } from "../../../policies/decision/url.js";
import { formatDuration, plural } from "../../../policies/decision/words/format.js";
import { distinct, groupedBy } from "../grouping.js";
import { sectionOf } from "../survey/frontier.js";
import type { Page } from "../survey/page.js";
import { type DraftedRoute, examples, isLiteral } from "./drafted-route.js";
import { type DraftedKey, variationOf } from "./variation.js";

/** With this many public pages at the top level, a wildcard matches them all, as for a blog's posts. */
const FLAT = 5;
const MAX_SECTIONS = 30;
/** That of `public-html`. */
const USUAL_TTL = 300;

type PageMatch = { paths: string[]; except?: string[]; extensions?: string[] };

/** Pages that one pattern matches. */
interface PageGroup extends PageMatch {
  pages: Page[];
}

const exactly = (pages: Page[]): PageGroup[] =>
  [...groupedBy(pages, ({ path }) => path)].map(([path, same]) => ({ paths: [path], pages: same }));

/** One level, and nothing below it. */
function topLevel(pages: Page[]): PageGroup[] {
  return [...groupedBy(pages, ({ path }) => (path.endsWith("/") ? "/" : `.${extensionOf(path)}`))].flatMap(
    ([ending, similar]) => {
      if (exactly(similar).length < FLAT || !/^(\/|\.|\.html?)$/.test(ending)) return exactly(similar);
      const clause =
        ending === "/"
          ? { paths: ["/*/"], except: ["/*/*/"] }
          : { paths: ["/*"], except: ["/*/*"], extensions: [ending.slice(1)] };
      return [{ ...clause, pages: similar }];
    },
  );
}

function unitsOf(pages: Page[]): PageGroup[] {
  const sections = groupedBy(pages, ({ path }) => sectionOf(path));
  const top = sections.get("/") ?? [];
  sections.delete("/");
  // A section's own index, /blog/, is inside its pattern.
  for (const page of top) sections.get(page.path)?.push(page);
  const isApi = (inside: Page[]): boolean => !inside.some(({ markup }) => markup);
  const largest = [...sections].sort(([, a], [, b]) => b.length - a.length).slice(0, MAX_SECTIONS);
  const rest = top.filter(({ path }) => !sections.has(path));
  return [
    ...exactly(rest.filter(({ path }) => path === "/")),
    ...largest.flatMap(([section, inside]) =>
      isApi(inside) ? exactly(inside).slice(0, FLAT) : [{ paths: [`${section}*`], pages: inside }],
    ),
    ...topLevel(rest.filter(({ path }) => path !== "/")),
  ];
}

/** The shortest TTL that the origin gives, where that is below the usual. Frameworks say 0 by default. */
export function shortTtl(pages: Page[], usual = USUAL_TTL): number | undefined {
  const least = Math.min(...pages.map(({ headers }) => originFreshness(headers, Date.now()).ttl || usual));
  return least < usual ? least : undefined;
}

function matchOf(units: PageGroup[]): PageMatch | PageMatch[] {
  const paths = units.flatMap((unit) => (unit.except ? [] : unit.paths)).sort();
  const clauses = [
    ...(paths.length ? [{ paths }] : []),
    ...units.filter(({ except }) => except).map(({ pages: _seen, ...clause }) => clause),
  ];
  return clauses.length > 1 ? clauses : (clauses[0] as PageMatch);
}

/** An image resizer's output. Treated as a page it would lose its TTL, and no browser would cache it. */
const isMediaWithTtl = (pages: Page[]): boolean =>
  pages.every(({ headers }) => isMedia(headers) && originFreshness(headers, Date.now()).ttl);

function cachingOf(pages: Page[]): { kind: string; settings: Partial<DraftedRoute>; evidence: string[] } {
  if (isMediaWithTtl(pages))
    return { kind: "media", settings: { cache: "respect-origin" }, evidence: ["The origin sets their TTL."] };
  const seconds = shortTtl(pages);
  const edgeTtl = seconds && formatDuration(seconds);
  return {
    kind: edgeTtl ? "brief-pages" : "pages",
    settings: { cache: "public-html", ...(edgeTtl && { edgeTtl }), respectNoCache: true },
    evidence: edgeTtl ? [`The origin gives one of them a TTL of ${edgeTtl}.`] : [],
  };
}

function nameOf(kind: string, key: DraftedKey): string {
  const parts = [key.language && "language", (key.accept || key.headers) && "type", key.device && "device"];
  return parts.some(Boolean) ? `${kind}-by-${parts.filter(Boolean).join("-")}` : kind;
}

export function pageRoutes(pages: Page[], languages: string[], common: DraftedKey): DraftedRoute[] {
  const units = unitsOf(pages.filter(({ path }) => isLiteral(path)));
  const groups = groupedBy(units, (unit) =>
    JSON.stringify([variationOf(unit.pages, languages).key, cachingOf(unit.pages).kind]),
  );
  // The first match wins, and the pattern for the top level would also match a page that another route names.
  const isWide = (group: PageGroup[]): number => Number(group.some(({ except }) => except));
  return [...groups.values()]
    .sort((a, b) => isWide(a) - isWide(b))
    .map((group) => {
      const inside = group.flatMap((unit) => unit.pages);
      const [{ key, evidence }, caching] = [variationOf(inside, languages), cachingOf(inside)];
      const whole = { ...key, ...common };
      const count = plural(distinct(inside.map(({ path }) => path)).length, "path");
      const same = `The same for two anonymous visitors, on ${count}: ${examples(inside)}.`;
      return {
        name: nameOf(caching.kind, key),
        match: matchOf(group),
        ...caching.settings,
        ...(Object.keys(whole).length > 0 && { key: whole }),
        evidence: [same, ...evidence, ...caching.evidence],
      };
    });
}
