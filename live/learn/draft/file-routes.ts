/** Routes for static files. No purge reaches a browser, so a TTL of a year needs good evidence. */
import { LOOKS_VERSIONED } from "../../../analysis/check/warnings/paths.js";
import { originFreshness } from "../../../policies/decision/http/freshness.js";
import { DAY } from "../../../policies/decision/seconds.js";
import { extensionOf } from "../../../policies/decision/url.js";
import { wildcardTest } from "../../../policies/decision/wildcard.js";
import { plural } from "../../../policies/decision/words/format.js";
import { distinct } from "../grouping.js";
import { folderOf, withoutHash } from "../hashed-names.js";
import { sectionOf, segmentsOf } from "../survey/frontier.js";
import type { Page } from "../survey/page.js";
import { ICON, type Survey } from "../survey/survey.js";
import { type DraftedRoute, examples, isLiteral } from "./drafted-route.js";

const USUAL_EXTENSIONS = "css js mjs png jpg jpeg gif webp avif svg ico woff woff2".split(" ");
/** A folder with this many hashed names, and no other, is a build's output. */
const ENOUGH = 3;
const MAX_PATTERNS = 20;

export const isImmutable = ({ headers }: Page): boolean =>
  /\bimmutable\b/i.test(headers.get("cache-control") ?? "") &&
  (originFreshness(headers, Date.now()).ttl ?? 0) >= 30 * DAY;

/** Some servers call every file immutable, so the path must also have a part that can be a hash. */
export const isHashed = (file: Page): boolean =>
  !!withoutHash(file.path) || (isImmutable(file) && /(?=[\w~-]*\d)[\w~-]{10,}/.test(file.path));

const isCode = ({ path }: Page): boolean => /\.(m?js|css)$/.test(path);

function patternFor(file: Page, all: Page[]): string | undefined {
  const isBuilt = (pattern: string): boolean => {
    const inside = all.filter(({ path }) => wildcardTest(pattern)(path));
    return inside.some(isCode) && inside.every(isHashed) && (inside.length >= ENOUGH || inside.every(isImmutable));
  };
  const folders = segmentsOf(folderOf(file.path)).map(
    (_name, index, names) => `/${names.slice(0, index + 1).join("/")}/*`,
  );
  const folder = folders.find((pattern) => LOOKS_VERSIONED.test(pattern) && isBuilt(pattern));
  // An upload may have a random name and still be replaced.
  const own = isCode(file) || isImmutable(file) ? withoutHash(file.path) : undefined;
  const isSafe =
    own && LOOKS_VERSIONED.test(own) && all.every((other) => isHashed(other) || !wildcardTest(own)(other.path));
  return folder ?? (isSafe ? own : undefined);
}

/** `all` are the URLs that returned 200. A pattern for hashed files must match no other among them. */
export function hashedRoutes(files: Page[], all: Page[]): DraftedRoute[] {
  const hashed = files.filter((file) => isLiteral(file.path) && isHashed(file));
  const paths = distinct(hashed.flatMap((file) => patternFor(file, all) ?? [])).slice(0, MAX_PATTERNS);
  const covered = hashed.filter(({ path }) => paths.some((pattern) => wildcardTest(pattern)(path)));
  const evidence = [
    `${plural(covered.length, "file")} with a hash in the name, such as ${covered[0]?.path}.`,
    ...(covered.every(isImmutable) ? ["The origin says immutable."] : []),
  ];
  if (!paths.length) return [];
  return [{ name: "hashed", match: { paths }, cache: "static-forever", otherCookies: "trust-media", evidence }];
}

export function fileRoutes(all: Page[]): DraftedRoute[] {
  const files = all.filter(({ path }) => isLiteral(path));
  const paths = distinct(files.map(({ path }) => (sectionOf(path) === "/" ? path : `${sectionOf(path)}*`)))
    .slice(0, MAX_PATTERNS)
    .sort();
  if (!paths.length) return [];
  const extensions = distinct([...USUAL_EXTENSIONS, ...files.map(({ path }) => extensionOf(path))]);
  const negotiated = files.filter(({ varies }) => varies.size);
  const match = { paths, ...(paths.some((path) => path.endsWith("*")) && { extensions }) };
  const evidence = [
    `The same for every visitor: ${examples(files, 2)}.`,
    "They are cached for a day, so purge a file that changes without a new name.",
  ];
  if (negotiated.length)
    evidence.push(`The origin's Vary gives each variant of ${examples(negotiated, 1)} its own cache entry.`);
  return [{ name: "files", match, cache: "static", otherCookies: "trust-media", evidence }];
}

export function iconRoutes({ iconRedirect }: Survey): DraftedRoute[] {
  if (!iconRedirect) return [];
  const statusTtl = { [iconRedirect]: "1h" };
  const evidence = ["The site redirects it, and browsers request it with every page."];
  return [{ name: "favicon", match: { paths: [ICON] }, cache: "static", otherCookies: "strip", statusTtl, evidence }];
}
