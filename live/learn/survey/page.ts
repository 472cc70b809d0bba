/** What is known of one URL. */
import { Parser } from "htmlparser2";
import { PRIVATE_PATH, startingWith } from "../../../analysis/check/warnings/paths.js";
import { isAssetPath, isFallbackPage, isMedia } from "../../../policies/decision/storage/response.js";
import { type NotStoredReason, storageOf } from "../../../policies/decision/storage/storage.js";
import { formatUrl, normaliseUrl } from "../../../policies/decision/url.js";
import { fillRoute } from "../../../policies/loading/defaults.js";
import { login, withoutEdgeMarks } from "../../audit/answers.js";
import type { Probed } from "../../audit/prober.js";

/** Why a URL is not cached, as it reads after a path. */
export const CLOSURES = {
  locked: "turns strangers away",
  members: "is shown only to the member",
  cookie: "sets a cookie",
  private: "is marked private",
  "no-cache": "says no-cache",
  password: "asks for a password",
  token: "holds a token for one visitor",
  visitor: "differs from visitor to visitor",
  action: "does something, by its name, and was not visited",
  name: "is personal, by its name",
  unanswered: "gave no answer, so it is unsure",
  hidden: "comes from a cache that hides the origin's answer, so it is unsure",
};

export type Closure = keyof typeof CLOSURES;

export type Dimension = "language" | "type" | "device";

export interface Markup {
  language?: string;
  /** The languages of `hreflang` links. */
  alternates: string[];
  generator: string;
  hasPassword: boolean;
  /** Values against forgery, and the nonces of a Content-Security-Policy. */
  tokens: string;
  /** Field names, and ids of the elements that applications mount on. */
  marks: string[];
}

export interface Page {
  /** The path and query, as they were linked. */
  target: string;
  /** As a policy matches it. */
  path: string;
  parameters: string[];
  /** Of a stranger's answer. The status is 0 without one. */
  status: number;
  headers: Headers;
  markup?: Markup;
  /** An image, font, script, style, sound or video under a name that says so. */
  isFile: boolean;
  /** Its URL may be a secret. */
  isMembersOnly: boolean;
  closure?: Closure;
  varies: Set<Dimension>;
  /** The media type that another `Accept` got. */
  otherType?: string;
}

export const typeOf = (headers: Headers): string =>
  headers.get("content-type")?.split(";")[0]?.trim().toLowerCase() ?? "";

const TOKEN_FIELD = /csrf|xsrf|token|nonce|form_key/i;

export function markupOf({ headers, body }: Probed): Markup | undefined {
  if (!typeOf(headers).includes("html")) return undefined;
  const tokens =
    headers
      .get("content-security-policy")
      ?.match(/'nonce-[^']+'/g)
      ?.join() ?? "";
  const markup: Markup = { alternates: [], generator: "", hasPassword: false, tokens, marks: [] };
  new Parser({
    onopentag(tag, { lang, hreflang, name = "", type, value, content, id = "" }) {
      if (tag === "html") markup.language = lang;
      if (hreflang) markup.alternates.push(hreflang);
      if (tag === "meta" && name === "generator") markup.generator += ` ${content}`;
      if (tag === "input" && type?.toLowerCase() === "password") markup.hasPassword = true;
      if (/^(root|app)$/.test(id)) markup.marks.push(`#${id}`);
      if ((tag !== "meta" && tag !== "input") || !TOKEN_FIELD.test(name)) return;
      markup.tokens += ` ${value ?? content}`;
      markup.marks.push(name);
    },
  }).end(body.toString());
  return markup;
}

/** A way in is the same for all, but needs its cookies. */
const WAY_IN = startingWith("accounts log-?in sign-?(in|up) register");

export const isLocked = (answer: Probed): boolean => answer.record.statusCode === 403 || !!login(answer);

/** As pages are drafted. */
const PAGE_ROUTE = fillRoute({ cache: "public-html", respectNoCache: true });

const CLOSED_BY: Partial<Record<NotStoredReason, Closure>> = {
  private: "private",
  vary: "private",
  "event-stream": "visitor",
  "no-cache": "no-cache",
};

function closureOf(answer: Probed, path: string): Closure | undefined {
  const { headers, record } = withoutEdgeMarks(answer);
  if (isLocked(answer)) return "locked";
  // An error's headers say nothing of the pages round it.
  if ((record.statusCode ?? 0) >= 400) return undefined;
  if (headers.has("set-cookie")) return "cookie";
  if ((PRIVATE_PATH.test(path) || WAY_IN.test(path)) && !isMedia(headers)) return "name";
  if (record.statusCode !== 200) return undefined;
  const url = normaliseUrl(`https://site${path}`);
  const asked = { route: PAGE_ROUTE, url, key: { url: formatUrl(url), variant: "" }, headers: new Headers() };
  const storage = storageOf(asked, { status: 200, headers });
  return storage.stored ? undefined : CLOSED_BY[storage.reason];
}

export function unvisited(target: string, isMembersOnly: boolean, closure?: Closure): Page {
  const { path, query } = normaliseUrl(`https://site${target}`);
  const parameters = [...new Set(query.split("&").map((pair) => pair.split("=", 1)[0] as string))].filter(Boolean);
  return {
    target,
    path,
    parameters,
    status: 0,
    headers: new Headers(),
    isFile: false,
    isMembersOnly,
    closure,
    varies: new Set(),
  };
}

/** From a stranger's first answer. */
export function pageOf(target: string, isMembersOnly: boolean, answer: Probed): Page {
  const page = unvisited(target, isMembersOnly);
  const { headers, record } = answer;
  const status = record.statusCode ?? 0;
  const isFile = isMedia(headers) && isAssetPath(page.path);
  return { ...page, status, headers, isFile, markup: markupOf(answer), closure: closureOf(answer, page.path) };
}

export const isPublic = ({ path, status, headers, closure, isMembersOnly }: Page): boolean =>
  status === 200 && !closure && !isMembersOnly && !isFallbackPage(path, status, headers);
