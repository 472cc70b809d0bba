/** What `decide` reads of a request. A web-standard `Request` fits. */
export interface RequestLike {
  method: string;
  url: string;
  headers: { get(name: string): string | null };
}

/** A request's headers, with the names of those that the visitor sent. `Headers` fits. */
export interface SentHeaders {
  get(name: string): string | null;
  keys(): Iterable<string>;
}

// Tablets first: most of them also pass for phones.
const TABLET = /ipad|playbook|android(?!.*(?:mobi|opera mini))|bb\d+(?!.*mobile)|silk/i;
const MOBILE = /phone|ipod|blackberry|mobi|opera mini|kaios/i;

/** The three classes of Cloudflare's `CF-Device-Type`. */
export function deviceType(userAgent: string | null): string {
  const agent = userAgent?.slice(0, 512) ?? "";
  if (TABLET.test(agent)) return "tablet";
  return MOBILE.test(agent) ? "mobile" : "desktop";
}

/** Lower-case language tags, most wanted first. */
export function acceptedLanguages(header: string | null): string[] {
  return (header ?? "")
    .toLowerCase()
    .split(",")
    .map((item) => {
      const [tag = "", weight = ""] = item.split(";");
      return { tag: tag.trim(), quality: Number(weight.trim().slice(2) || 1) };
    })
    .filter(({ tag, quality }) => tag && quality > 0)
    .sort((a, b) => b.quality - a.quality)
    .map(({ tag }) => tag);
}

const primaryTag = (tag: string): string => tag.split("-", 1)[0] as string;

/** A tag's script, also where only its region implies it, and the region that it names. */
function scriptAndRegion(tag: string): (string | undefined)[] {
  try {
    const locale = new Intl.Locale(tag);
    return [locale.maximize().script, locale.region];
  } catch {
    return [];
  }
}

/** Among forms of one language the script counts most: a reader of zh-Hant-HK can read zh-TW, and not zh-CN. */
function closest(tag: string, forms: string[]): string | undefined {
  if (forms.length < 2) return forms[0];
  const [script, region] = scriptAndRegion(tag);
  const scores = forms.map((form) => {
    const [itsScript, itsRegion] = scriptAndRegion(form);
    return (itsScript === script ? 4 : 0) + (region && itsRegion === region ? 2 : 0) + (itsRegion ? 0 : 1);
  });
  return forms[scores.indexOf(Math.max(...scores))];
}

/** The best of the site's languages, else its first. Without a list, the visitor's first language. */
export function chooseLanguage(header: string | null, offered: string[] | true): string {
  if (offered === true) return primaryTag(header?.split(/[,;]/, 1)[0]?.trim().toLowerCase() ?? "");
  for (const tag of acceptedLanguages(header)) {
    const forms = offered.filter((language) => primaryTag(language) === primaryTag(tag));
    const found = forms.includes(tag) ? tag : closest(tag, forms);
    if (found) return found;
  }
  return offered[0] as string;
}

/** The media ranges of an Accept header with their weights, in the order sent. */
export const acceptedTypes = (header: string | null): { range: string; quality: number }[] =>
  (header ?? "")
    .toLowerCase()
    .split(",")
    .map((item) => ({
      range: (item.split(";", 1)[0] as string).trim(),
      quality: Number(/;\s*q=([\d.]+)/.exec(item)?.[1] ?? 1) || 0,
    }));

/** The offered type with the most weight, else the first. Of equals, one that is asked for by name wins, and then the earliest asked. */
export function chooseType(header: string | null, offered: string[]): string {
  const accepted = acceptedTypes(header);
  const ranked = offered.flatMap((type) => {
    const places = [type, type.replace(/\/.*/, "/*"), "*/*"].map((name) =>
      accepted.findIndex(({ range }) => range === name),
    );
    const vagueness = places.findIndex((place) => place >= 0);
    const place = places[vagueness] ?? -1;
    const quality = accepted[place]?.quality;
    return quality ? [{ type, quality, vagueness, place }] : [];
  });
  ranked.sort((a, b) => b.quality - a.quality || a.vagueness - b.vagueness || a.place - b.place);
  return ranked[0]?.type ?? (offered[0] as string);
}
