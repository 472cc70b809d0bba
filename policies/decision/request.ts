/** What `decide` reads of a request. A web-standard `Request` fits. */
export interface RequestLike {
  method: string;
  url: string;
  headers: { get(name: string): string | null };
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

/** The best of the site's languages, else its first. Without a list, the visitor's first language. */
export function chooseLanguage(header: string | null, offered: string[] | true): string {
  if (offered === true) return primaryTag(header?.split(/[,;]/, 1)[0]?.trim().toLowerCase() ?? "");
  for (const tag of acceptedLanguages(header)) {
    const primary = primaryTag(tag);
    const found =
      offered.find((language) => language === tag) ??
      offered.find((language) => language === primary) ??
      offered.find((language) => primaryTag(language) === primary);
    if (found) return found;
  }
  return offered[0] as string;
}
