/** What a route's paths suggest that it serves. These are guesses from usual names, so they only ever warn. */
import { type Decision, decide } from "../../../policies/decision/decide.js";
import { firstHost, isAmongHosts } from "../../../policies/decision/hosts.js";
import { clausesOf, outlineOf } from "../../../policies/decision/match-shape.js";
import type { Match, Policy, Route } from "../../../policies/decision/policy.js";
import { isAssetPath } from "../../../policies/decision/storage/response.js";
import { extensionOf } from "../../../policies/decision/url.js";
import { asRequest } from "../../example-request.js";

// Where build tools put hashed files, a version or hash in the path, or a name with a wildcard for one.
export const LOOKS_VERSIONED =
  /\/_?(assets|static|build|dist|immutable|chunks|bundles?|packs|astro|nuxt)\/|[/@._-]v?\d+\.\d|[/@]v(\d|\*)|[./-][\da-f]{6,}\b|[.-]\*\./i;

/** Only the first folder counts, after a language, a shop or an API's version: /docs/account is no account. */
export const startingWith = (words: string): RegExp =>
  new RegExp(
    `^(\\*|/\\*|/[a-z]{2}(-[a-z]{2})?|/shop|/store|/app|/api(/v\\d+)?|/v\\d+)?/(${words.replaceAll(" ", "|")})(\\.\\w+)?(/|\\*|$)`,
    "i",
  );

const OWN =
  "cart basket bag checkout account my-?account me my orders? billing invoices? inbox wishlist warenkorb kasse mein-konto panier carrito";
const STAFF = "admin wp-admin administrator backend dashboard private internal";
const ONE_TIME = "log-?out sign-?out auth oauth2? callback reset-password password-reset verify-email unsubscribe";
const MAYBE_OWN =
  "accounts profiles? settings members? users? customers? portal messages notifications manage staff app";

/** Different for each user. */
export const OWN_PATH = startingWith(OWN);
/** Nobody should see it without logging in, or it performs an action for one user. */
export const PRIVATE_PATH = startingWith(`${OWN} ${STAFF} ${ONE_TIME}`);
/** Private on many sites, and public on some. */
export const MAYBE_PRIVATE_PATH = startingWith(`${OWN} ${STAFF} ${MAYBE_OWN} log-?in sign-?in`);
/** A private page that has others below it. */
export const PRIVATE_TREE = startingWith(`account my-?account orders settings ${STAFF}`);
export const API_PATH = startingWith("api graphql wp-json rest trpc ajax");
export const SEARCH_PATH = startingWith("search _next/image");
export const DOWNLOAD_PATH = startingWith("dl downloads? signed secure protected attachments? exports?");
export const SHORT_LINK_PATH = startingWith("s share invite");

const PAGE_FOLDER = startingWith(
  "blog news posts? articles? shop store products? category forum pages about pricing search",
);
const PAGE_EXTENSIONS = ["html", "htm", "php", "asp", "aspx", "jsp"];
export const FILE_FOLDER =
  /\/(_?assets|static|images?|img|media|uploads|avatars?|photos|thumbs|thumbnails|icons|fonts|css|js)(\/|\*|$)/i;

export function isCatchAll(match: Match): boolean {
  const { paths, extensions, pathRegex, any, all: each = [] } = match;
  const takesAll = !extensions && !pathRegex && (paths?.some((path) => /^\/?\*$/.test(path)) ?? true);
  return takesAll && (any?.some(isCatchAll) ?? true) && each.every(isCatchAll);
}

/** As written in the policy, without the added percent-encodings. */
export const writtenClauses = (route: Route, holding?: boolean): Match[] =>
  clausesOf(route.writtenMatch ?? route.match, holding);

const isPageExtension = (extension: string): boolean => !extension || PAGE_EXTENSIONS.includes(extension);

/** The route's paths, except those of scripts, images and the like. */
export const documentPaths = (route: Route): string[] =>
  writtenClauses(route, true).flatMap(({ paths = [], extensions = route.match.extensions }) =>
    extensions && !extensions.some((one) => isPageExtension(one) || /^(json|pdf|csv)$/.test(one))
      ? []
      : paths.filter((path) => !FILE_FOLDER.test(path) && (!isAssetPath(path) || /\.(json|pdf)$/.test(path))),
  );

/** The paths and extensions of the route that look like pages. */
export function pagesOf(route: Route): string[] {
  const extensions = writtenClauses(route, true).flatMap((clause) => clause.extensions ?? []);
  const isPage = (path: string): boolean =>
    extensionOf(path) ? isPageExtension(extensionOf(path)) : path === "/" || PAGE_FOLDER.test(path);
  return [
    ...(extensions.length ? [] : documentPaths(route).filter(isPage)),
    ...extensions
      .filter(isPageExtension)
      .map((extension) => (extension ? `*.${extension}` : "paths without an extension")),
  ];
}

export const servesPages = (route: Route): boolean =>
  route.cache === "public-html" || isCatchAll(route.match) || pagesOf(route).length > 0;

/** What a plain request for this path gets on one of the route's hosts. A star stands for an x. */
export function plainVisit(policy: Policy, { match }: Route, path: string): Decision {
  const own = outlineOf(match).hosts?.filter((host) => isAmongHosts(policy.hosts, host));
  const url = `https://${firstHost(own?.length ? own : policy.hosts)}${path.replace(/^\*/, "/*").replaceAll("*", "x")}`;
  return decide(policy, asRequest({ method: "GET", url, headers: {} }));
}
