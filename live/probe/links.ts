import { randomBytes } from "node:crypto";
import { Parser } from "htmlparser2";
import { isActionLabel, isLogout } from "./action-links.js";

export const isFullUrl = (text: string): boolean => /^https?:\/\//i.test(text);

/** A full http or https URL without its fragment, or undefined for anything else. */
export function resolved(reference: string, base: string): string | undefined {
  const url = URL.canParse(reference.trim(), base) ? new URL(reference.trim(), base) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) return undefined;
  url.hash = "";
  return url.href;
}

/** Where a response redirects to. */
export function redirectTarget(headers: Headers, url: string): string | undefined {
  const location = headers.get("location");
  return location === null ? undefined : resolved(location, url);
}

export const withQuery = (url: string, query: string): string => `${url}${url.includes("?") ? "&" : "?"}${query}`;

/** A value for a parameter of our own. Pages repeat their URL, so comparisons remove `RANDOM_VALUES`. */
export const randomValue = (): string => `cwz${randomBytes(6).toString("hex")}`;
export const RANDOM_VALUES = /cwz[\da-f]{12}/g;

/** A URL that no visitor will request. */
export const withCacheBuster = (url: string): string => withQuery(url, `cachewright=${randomValue()}`);

/** A page's link as it would be without the cache buster in the page's URL. */
export const withoutCacheBuster = (link: string): string =>
  link.replace(/[?&]cachewright=\w+$|(?<=[?&])cachewright=\w+&/, "");

export const containsAny = (url: string, texts: string[] = []): boolean => texts.some((text) => url.includes(text));

export interface PageReference {
  url: string;
  /** `a` for a link, `link` for a stylesheet, `script`, `img`, or `other` for any other file. */
  kind: "a" | "link" | "script" | "img" | "other";
  /** The link's text or attributes say that following it has a side effect. */
  isAction?: boolean;
  isLogout?: boolean;
}

const FILE_RELATIONS = /\b(icon|preload|modulepreload|manifest)\b/i;

function filesOf(tag: string, attributes: Record<string, string>): [PageReference["kind"], string | undefined][] {
  const { href, src, srcset, poster, rel = "" } = attributes;
  if (tag === "link")
    return rel === "stylesheet" ? [["link", href]] : [["other", FILE_RELATIONS.test(rel) ? href : undefined]];
  if (!["script", "img", "source", "video", "audio"].includes(tag)) return [];
  return [
    [tag === "script" || tag === "img" ? tag : "other", src],
    ["other", poster ?? srcset?.trim().split(/,?\s/)[0]],
  ];
}

/** The fonts and images of a style sheet, as they are written. */
export const urlsInStyle = (style: string): string[] =>
  [...style.matchAll(/url\(\s*["']?([^"'()\s#][^"'()\s]{0,500})/g)].map(([, url]) => url as string);

/** A page's links and files, in its order. */
export function referencesIn(page: string, url: string): PageReference[] {
  const found: { kind: PageReference["kind"]; written: string; labels: string[]; isScripted?: boolean }[] = [];
  let base = url;
  let open: string[] | undefined;
  let style: string | undefined;
  const addStyle = (text = ""): void => {
    for (const written of urlsInStyle(text)) found.push({ kind: "other", written, labels: [] });
  };
  new Parser({
    onopentag(tag, attributes) {
      const { href, title = "", alt = "", onclick = "" } = attributes;
      if (href && tag === "base") base = resolved(href, url) ?? url;
      // A script's button often has href="#", and its text says nothing about the page that it is on.
      if (href && !href.startsWith("#") && (tag === "a" || tag === "area")) {
        open = ["", title, attributes["aria-label"] ?? ""];
        const isScripted = Object.keys(attributes).some((name) => /^data-(turbo-)?(method|confirm)$/.test(name));
        found.push({ kind: "a", written: href, labels: open, isScripted: isScripted || /confirm\(/.test(onclick) });
      }
      if (alt) open?.push(alt);
      if (tag === "style") style = "";
      addStyle(attributes.style);
      for (const [kind, written] of filesOf(tag, attributes)) if (written) found.push({ kind, written, labels: [] });
    },
    ontext(text) {
      if (style !== undefined) style += text;
      else if (open) open[0] += text;
    },
    onclosetag(tag) {
      if (tag === "a" || tag === "area") open = undefined;
      addStyle(style);
      style = undefined;
    },
  }).end(page);
  return found.flatMap(({ kind, written, labels, isScripted = false }) => {
    const full = resolved(written, base);
    const acting = labels.filter(isActionLabel);
    return full ? { url: full, kind, isAction: isScripted || acting.length > 0, isLogout: acting.some(isLogout) } : [];
  });
}

/** With `withFiles`, the page's first script, style and image of its own site come first, as samples of their routes. */
export function linksAmong(references: PageReference[], url: string, withFiles = false): string[] {
  const site = new URL("/", url).href;
  const samples = (withFiles ? ["link", "script", "img"] : []).map((kind) =>
    references.find((one) => one.kind === kind && one.url.startsWith(site)),
  );
  const files = references.filter((one) => samples.includes(one));
  return [...files, ...references.filter(({ kind }) => kind === "a")].map((one) => one.url);
}
