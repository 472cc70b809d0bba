/** What must not be cached. Each pattern is the widest that matches no public page. */
import { parameterName } from "../../../policies/decision/url.js";
import { anyWildcardTest, wildcardTest } from "../../../policies/decision/wildcard.js";
import { someOf } from "../../../policies/decision/words/format.js";
import { isActionUrl } from "../../probe/action-links.js";
import { distinct, firstOfEach, groupedBy } from "../grouping.js";
import { segmentsOf } from "../survey/frontier.js";
import { isPublic, type Page, REASONS_NOT_CACHED, type ReasonNotCached } from "../survey/page.js";
import { pathOf } from "../survey/site-client.js";
import type { Survey } from "../survey/survey.js";
import { type DraftedRoute, isLiteral } from "./drafted-route.js";

const MAX_SEGMENTS = 6;
/** A number, or what may be a token. */
const ID = /^\d+$|^(?=.*\d).{12,}$|^.{24,}$/;

/** The usual paths of flows that need their cookies, in case the crawl did not find them. */
const USUAL_PATHS = "*/account* */admin* */api/* */auth/* */basket* */cart* */checkout* */login* */oauth* *callback*";
const USUAL_PARAMETERS = "code preview token *nonce";

/** A URL that is not cached, as patterns that reveal nothing about the logged-in user. */
export interface Exclusion {
  notCached: ReasonNotCached;
  /** Never to be printed. */
  path: string;
  paths: string[];
  query: string[];
  /** A matching request that is safe to print. */
  sample: string;
}

const covers = (patterns: string[], pages: Page[]): boolean =>
  patterns
    .map((pattern) => wildcardTest(pattern.toLowerCase()))
    .some((test) => pages.some(({ path }) => test(path.toLowerCase())));

function pathsFor(page: Page, publicPages: Page[], isSecret: (text: string) => boolean): string[] {
  const segments = segmentsOf(page.path)
    .slice(0, MAX_SEGMENTS)
    .map((segment) =>
      !isLiteral(`/${segment}`) || (page.isUserOnly && (ID.test(segment) || isSecret(segment))) ? "*" : segment,
    );
  if (!segments.length) return ["/"];
  if (segments[0] === "*") return [];
  const under = (parts: string[]): string[] => {
    const path = `/${parts.join("/")}`;
    return /\*$|\.\w{1,5}$/.test(path) && page.path.split("/").length <= parts.length + 1
      ? [path]
      : [path, `${path}/*`];
  };
  const starred = (parts: string[]): string[] =>
    parts.map((part, index) => (index && index < parts.length - 1 ? "*" : part));
  const prefixes = segments.map((_segment, index) => segments.slice(0, index + 1));
  // A section whose own page is private is bypassed entirely, including its few public files.
  const spared = (parts: string[]): Page[] =>
    parts.length === segments.length && page.status !== 403 ? publicPages.filter(({ isFile }) => !isFile) : publicPages;
  const widest = prefixes
    .flatMap((parts) => [under(starred(parts)), under(parts)].filter((paths) => !covers(paths, spared(parts))))
    .at(0);
  const path = `/${segments.join("/")}`;
  return widest ?? (path.endsWith("*") ? [path] : [path, `${path}/`]);
}

/** The parameters that make the URL private, where its path alone does not. */
function parametersFor(page: Page, publicPages: Page[]): string[] {
  const pairs = page.target.slice(pathOf(page.target).length + 1).split("&");
  if (page.notCached === "action")
    return pairs.filter((pair) => isActionUrl(`?${pair}`, page.isUserOnly)).map(parameterName);
  if (!publicPages.some(({ path }) => path === page.path)) return [];
  const rare = page.parameters.filter((name) => !publicPages.some(({ parameters }) => parameters.includes(name)));
  return rare.length ? rare : page.parameters;
}

function exclusionOf(page: Page, publicPages: Page[], isSecret: (text: string) => boolean): Exclusion | undefined {
  const notCached = page.notCached as ReasonNotCached;
  // Not the long title of an article on how to delete something.
  const acts = (segment: string): boolean => segment.split(/[-_]/).length <= 3 && isActionUrl(segment, page.isUserOnly);
  const isByPath = notCached === "action" && segmentsOf(page.path).some(acts);
  const query = isByPath
    ? []
    : parametersFor(page, publicPages).filter((name) => /^[\w%.-]{1,40}$/.test(name) && !isSecret(name));
  if (query.length) return { notCached, path: page.path, paths: [], query, sample: `/?${query[0]}=1` };
  const paths = notCached === "action" && !isByPath ? [] : pathsFor(page, publicPages, isSecret);
  return paths[0] ? { notCached, path: page.path, paths, query: [], sample: paths[0].replaceAll("*", "1") } : undefined;
}

/** Without duplicates, and without those that a wider one covers. */
export function exclusionsOf({ pages, user }: Survey, isCached: (page: Page) => boolean): Exclusion[] {
  const publicPages = pages.filter(isPublic);
  const isSecret = (text: string): boolean => !!user?.session.isRevealedBy(text);
  const found = pages.flatMap(
    (page) => (page.notCached && isCached(page) && exclusionOf(page, publicPages, isSecret)) || [],
  );
  const all = firstOfEach(found, ({ paths, query }) => [paths, query].join());
  const isWithin = ({ path, paths }: Exclusion, wider: Exclusion): boolean =>
    (paths.length ? paths : [path]).every(anyWildcardTest(wider.paths));
  return all.filter((one) => !all.some((other) => isWithin(one, other) && !isWithin(other, one)));
}

function evidenceFor(exclusions: Exclusion[], shown: (exclusion: Exclusion) => string): string[] {
  return [...groupedBy(exclusions, ({ notCached }) => notCached)].map(([notCached, group]) => {
    const names = distinct(group.map(shown));
    return `${someOf(names, 5)}${names.length > 1 ? ": each" : ""} ${REASONS_NOT_CACHED[notCached]}.`;
  });
}

export function bypassRoutes(exclusions: Exclusion[]): DraftedRoute[] {
  const route = (name: string, key: "paths" | "query", shown: (exclusion: Exclusion) => string): DraftedRoute[] => {
    const own = exclusions.filter((one) => one[key].length);
    const values = distinct(own.flatMap((one) => one[key]));
    const match = key === "paths" ? { paths: values.sort() } : { query: values };
    return own.length ? [{ name, match, cache: "bypass", evidence: evidenceFor(own, shown) }] : [];
  };
  return [
    ...route("private", "paths", ({ paths }) => paths[0] as string),
    ...route("private-queries", "query", ({ query }) => `?${query.join("&")}`),
  ];
}

/** For pages that were not seen, and that a wildcard matches. */
export function precautions(publicPages: Page[]): DraftedRoute[] {
  const pages = publicPages.filter(({ isFile }) => !isFile);
  const paths = USUAL_PATHS.split(" ").filter((pattern) => !covers([pattern], pages));
  const used = publicPages.flatMap(({ parameters }) => parameters);
  const query = USUAL_PARAMETERS.split(" ").filter((name) => !used.some(wildcardTest(name)));
  const match = [
    ...(paths.length ? [{ paths, extensions: ["", "html", "php"] }] : []),
    ...(query.length ? [{ query }] : []),
  ];
  const evidence = ["A precaution, not seen in the crawl: the usual names of logins, carts and one-time links."];
  return match.length ? [{ name: "usually-private", match, cache: "bypass", evidence }] : [];
}
