import { Parser } from "htmlparser2";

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

export function linksIn(page: string, url: string): string[] {
  const links: string[] = [];
  let base = url;
  new Parser({
    onopentag(name, { href }) {
      if (href && name === "base") base = resolved(href, url) ?? url;
      if (href && (name === "a" || name === "area")) links.push(href);
    },
  }).end(page);
  return links.flatMap((link) => resolved(link, base) ?? []);
}
