/** What is known of one URL. */
import { Parser } from "htmlparser2";
import { PRIVATE_PATH, startingWith } from "../../../analysis/check/warnings/paths.js";
import { isAssetPath, isFallbackPage, isMedia, mediaTypeOf } from "../../../policies/decision/storage/response.js";
import { type NotStoredReason, storageOf } from "../../../policies/decision/storage/storage.js";
import { formatUrl, normaliseUrl } from "../../../policies/decision/url.js";
import { fillRoute } from "../../../policies/loading/defaults.js";
import type { ProbeResult } from "../../probe/prober.js";
import { loginRequired, withoutEdgeHeaders } from "../../probe/responses.js";
import { distinct } from "../grouping.js";

/** Why a URL is not cached, as it reads after a path. */
export const REASONS_NOT_CACHED = {
  "needs-login": "rejects anonymous visitors",
  "user-only": "is shown only to the logged-in user",
  cookie: "sets a cookie",
  private: "is marked private",
  "no-cache": "says no-cache",
  password: "asks for a password",
  token: "contains a per-visitor token",
  visitor: "differs from visitor to visitor",
  action: "has a side effect, judging by its name, and was not visited",
  name: "is personal, judging by its name",
  "no-response": "gave no response, so it could not be checked",
  hidden: "comes from a cache that hides the origin's response, so it could not be checked",
};

export type ReasonNotCached = keyof typeof REASONS_NOT_CACHED;

export type Dimension = "language" | "type" | "device";

interface Markup {
  language?: string;
  /** The languages of `hreflang` links. */
  alternates: string[];
  generator: string;
  hasPassword: boolean;
  /** CSRF tokens, and the nonces of a Content-Security-Policy. */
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
  /** Of the anonymous visitor's response. The status is 0 without one. */
  status: number;
  headers: Headers;
  markup?: Markup;
  /** An image, font, script, style, sound or video under a name that says so. */
  isFile: boolean;
  /** It is linked only for the logged-in user, so its URL may be a secret. */
  isUserOnly: boolean;
  notCached?: ReasonNotCached;
  varies: Set<Dimension>;
  /** The media type that another `Accept` got. */
  otherType?: string;
}

const TOKEN_FIELD = /csrf|xsrf|token|nonce|form_key/i;

export function markupOf({ headers, body }: ProbeResult): Markup | undefined {
  if (!mediaTypeOf(headers).includes("html")) return undefined;
  const nonces = headers.get("content-security-policy")?.match(/'nonce-[^']+'/g) ?? [];
  const markup: Markup = { alternates: [], generator: "", hasPassword: false, tokens: nonces.join(), marks: [] };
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

/** A login page is the same for everyone, but needs its cookies. */
const LOGIN_PATH = startingWith("accounts log-?in sign-?(in|up) register");

export const needsLogin = (response: ProbeResult): boolean => response.status === 403 || !!loginRequired(response);

/** The route that pages get in the draft. */
const PAGE_ROUTE = fillRoute({ cache: "public-html", respectNoCache: true });

const BY_STORAGE_REASON: Partial<Record<NotStoredReason, ReasonNotCached>> = {
  private: "private",
  vary: "private",
  "event-stream": "visitor",
  "no-cache": "no-cache",
};

function reasonNotCachedOf(response: ProbeResult, path: string): ReasonNotCached | undefined {
  const { headers, status } = withoutEdgeHeaders(response);
  if (needsLogin(response)) return "needs-login";
  // An error's headers say nothing about the pages near it.
  if (status >= 400) return undefined;
  if (headers.has("set-cookie")) return "cookie";
  if ((PRIVATE_PATH.test(path) || LOGIN_PATH.test(path)) && !isMedia(headers)) return "name";
  if (status !== 200) return undefined;
  const url = normaliseUrl(`https://site${path}`);
  const request = { route: PAGE_ROUTE, url, key: { url: formatUrl(url), variant: "" }, headers: new Headers() };
  const storage = storageOf(request, { status: 200, headers });
  return storage.stored ? undefined : BY_STORAGE_REASON[storage.reason];
}

export function unvisited(target: string, isUserOnly: boolean, notCached?: ReasonNotCached): Page {
  const { path, query } = normaliseUrl(`https://site${target}`);
  const parameters = distinct(query.split("&").map((pair) => pair.split("=", 1)[0] as string)).filter(Boolean);
  const unknown = { status: 0, headers: new Headers(), isFile: false, varies: new Set<Dimension>() };
  return { target, path, parameters, isUserOnly, notCached, ...unknown };
}

/** From the anonymous visitor's first response. */
export function pageOf(target: string, isUserOnly: boolean, response: ProbeResult): Page {
  const page = unvisited(target, isUserOnly);
  const { headers, status } = response;
  const isFile = isMedia(headers) && isAssetPath(page.path);
  return {
    ...page,
    status,
    headers,
    isFile,
    markup: markupOf(response),
    notCached: reasonNotCachedOf(response, page.path),
  };
}

export const isPublic = ({ path, status, headers, notCached, isUserOnly }: Page): boolean =>
  status === 200 && !notCached && !isUserOnly && !isFallbackPage(path, status, headers);
