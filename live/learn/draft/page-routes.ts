/** Public pages, by section. A section that was not seen is not cached. */

import { originFreshness } from "../../../policies/decision/http/freshness.js";
import { isMedia } from "../../../policies/decision/storage/response.js";
import { extensionOf } from "../../../policies/decision/url.js";
import { formatDuration, plural } from "../../../policies/decision/words/format.js";
import { sectionOf } from "../survey/frontier.js";
import type { Page } from "../survey/page.js";
import { type DraftedRoute, distinct, examples, groupedBy, isLiteral } from "./drafted-route.js";
import { type Key, variationOf } from "./variation.js";

/** From so many public pages at the top, their names are taken to be content, as a blog's are. */
const FLAT = 5;
const MAX_SECTIONS = 30;
/** That of `public-html`. */
const USUAL_TTL = 300;

type Clause = { paths: string[]; except?: string[]; extensions?: string[] };

/** Pages that one pattern stands for. */
interface Unit extends Clause {
  pages: Page[];
}

const exactly = (pages: Page[]): Unit[] =>
  [...groupedBy(pages, ({ path }) => path)].map(([path, same]) => ({ paths: [path], pages: same }));

/** One level, and nothing below it. */
function topLevel(pages: Page[]): Unit[] {
  return [...groupedBy(pages, ({ path }) => (path.endsWith("/") ? "/" : `.${extensionOf(path)}`))].flatMap(
    ([ending, alike]) => {
      if (exactly(alike).length < FLAT || !/^(\/|\.|\.html?)$/.test(ending)) return exactly(alike);
      const clause =
        ending === "/"
          ? { paths: ["/*/"], except: ["/*/*/"] }
          : { paths: ["/*"], except: ["/*/*"], extensions: [ending.slice(1)] };
      return [{ ...clause, pages: alike }];
    },
  );
}

function unitsOf(pages: Page[]): Unit[] {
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

/** The shortest lifetime that the origin gives, where that is below the usual. Frameworks say 0 by default. */
export function shortTtl(pages: Page[], usual = USUAL_TTL): number | undefined {
  const least = Math.min(...pages.map(({ headers }) => originFreshness(headers, Date.now()).ttl || usual));
  return least < usual ? least : undefined;
}

function matchOf(units: Unit[]): Clause | Clause[] {
  const paths = units.flatMap((unit) => (unit.except ? [] : unit.paths)).sort();
  const clauses = [
    ...(paths.length ? [{ paths }] : []),
    ...units.filter(({ except }) => except).map(({ pages: _seen, ...clause }) => clause),
  ];
  return clauses.length > 1 ? clauses : (clauses[0] as Clause);
}

/** What an image resizer gives. As a page it would lose its lifetime, and no browser would keep it. */
const isLastingMedia = (pages: Page[]): boolean =>
  pages.every(({ headers }) => isMedia(headers) && originFreshness(headers, Date.now()).ttl);

function lifetimeOf(pages: Page[]): { kind: string; settings: Partial<DraftedRoute["route"]>; evidence: string[] } {
  if (isLastingMedia(pages))
    return { kind: "media", settings: { cache: "respect-origin" }, evidence: ["The origin says how long they last."] };
  const seconds = shortTtl(pages);
  const edgeTtl = seconds && formatDuration(seconds);
  return {
    kind: edgeTtl ? "brief-pages" : "pages",
    settings: { cache: "public-html", ...(edgeTtl && { edgeTtl }), respectNoCache: true },
    evidence: edgeTtl ? [`The origin gives one of them ${edgeTtl}.`] : [],
  };
}

function nameOf(kind: string, key: Key): string {
  const parts = [key.language && "language", (key.accept || key.headers) && "type", key.device && "device"].filter(
    Boolean,
  );
  return `${kind}${parts.length ? `-by-${parts.join("-")}` : ""}`;
}

export function pageRoutes(pages: Page[], languages: string[], common: Key): DraftedRoute[] {
  const units = unitsOf(pages.filter(({ path }) => isLiteral(path)));
  const groups = groupedBy(units, (unit) =>
    JSON.stringify([variationOf(unit.pages, languages).key, lifetimeOf(unit.pages).kind]),
  );
  // The first match wins, and the pattern for the top level would take a page that is named.
  const isWide = (group: Unit[]): number => Number(group.some(({ except }) => except));
  return [...groups.values()]
    .sort((a, b) => isWide(a) - isWide(b))
    .map((group) => {
      const inside = group.flatMap((unit) => unit.pages);
      const [{ key, evidence }, lifetime] = [variationOf(inside, languages), lifetimeOf(inside)];
      const whole = { ...key, ...common };
      return {
        route: {
          name: nameOf(lifetime.kind, key),
          match: matchOf(group),
          ...lifetime.settings,
          ...(Object.keys(whole).length > 0 && { key: whole }),
        },
        evidence: [
          `${plural(distinct(inside.map(({ path }) => path)).length, "path")} that two strangers got alike: ${examples(inside)}.`,
          ...evidence,
          ...lifetime.evidence,
        ],
      };
    });
}
