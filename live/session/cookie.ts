export interface Cookie {
  name: string;
  value: string;
  /** Missing where the file does not say, as in a Cookie line. */
  domain?: string;
  withSubdomains?: boolean;
  path: string;
  isSecure?: boolean;
  /** In milliseconds since 1970. */
  expires?: number;
}

/** The cookies of a Cookie header. */
export const pairsIn = (header: string): Cookie[] =>
  header.split(";").flatMap((pair) => {
    const at = pair.indexOf("=");
    return at < 0 ? [] : [{ name: pair.slice(0, at).trim(), value: pair.slice(at + 1).trim(), path: "/" }];
  });

export function readSetCookie(line: string): Cookie | undefined {
  const [cookie, ...attributes] = pairsIn(line);
  const attribute = (wanted: string): string | undefined =>
    attributes.findLast(({ name }) => name.toLowerCase() === wanted)?.value;
  const maxAge = attribute("max-age");
  const expires = maxAge ? Date.now() + Number(maxAge) * 1000 : Date.parse(attribute("expires") ?? "");
  return cookie && { ...cookie, expires: Number.isNaN(expires) ? undefined : expires };
}

export const hasExpired = ({ expires }: Cookie): boolean => expires !== undefined && expires <= Date.now();

export const isSendable = ({ name, value }: Cookie): boolean =>
  /^[!-:<>-~]+$/.test(name) && /^[ -:<-~\xa0-\xff]*$/.test(value);

/** RFC 6265 section 5.1.4. */
export function cookiesAt(cookies: Cookie[], target: string): Cookie[] {
  const [path = "/"] = target.split("?");
  return cookies.filter((cookie) => path === cookie.path || path.startsWith(cookie.path.replace(/\/?$/, "/")));
}

export const cookieHeader = (cookies: Cookie[]): Record<string, string> =>
  cookies.length ? { cookie: cookies.map(({ name, value }) => `${name}=${value}`).join("; ") } : {};

/** A cookie that matches a name pattern of the policy. */
export const dummyCookie = (name: string): Cookie => ({
  name: name.replaceAll("*", "x"),
  value: "cachewright",
  path: "/",
});

/** A cookie's name for `signedIn`: an installation's hash, a chunk's number and characters that a policy does not allow become `*`. */
export const namePattern = (name: string): string =>
  name.replace(/[\da-f]{20,}|\.\d$|[^!#-+\--:<>-[\]-~]/g, "*").replace(/\*+/g, "*");
