/** A logged-in user's cookies for one site. */
import { isIP } from "node:net";
import { someOf } from "../../policies/decision/words/format.js";
import { readText } from "../../policies/loading/text-file.js";
import { InputError } from "../../policies/schema/problems.js";
import { type Cookie, hasExpired } from "./cookie.js";
import { assertSendable, cookiesIn } from "./session-file.js";

/** As for a HAR file in `replay`. */
const MAX_BYTES = 256 * 2 ** 20;
/** A shorter value, such as `1` or `dark`, is in many URLs by chance. */
const SHORTEST_SECRET = 6;

export interface Session {
  file: string;
  cookies: Cookie[];
  /** Whether a URL or a name repeats a cookie's value, and so must not be shown. */
  isRevealedBy(text: string): boolean;
}

export const isLoopback = (hostname: string): boolean => /^(127(\.\d+){3}|\[::1\]|(.*\.)?localhost)$/.test(hostname);

/** Whether this is localhost or an IP address, and not a site's name. */
export const isAddress = (hostname: string): boolean =>
  isLoopback(hostname) || isIP(hostname.replace(/^\[|\]$/g, "")) > 0;

const belongsTo = ({ domain, withSubdomains }: Cookie, host: string): boolean =>
  domain === undefined || domain === host || (!!withSubdomains && host.endsWith(`.${domain}`));

function percentDecoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** The cookies to send to `url`: those of the first of `hosts` that the file has any for. */
export function readSession(file: string, url: string, hosts: string[]): Session {
  const all = cookiesIn(readText(file, file, MAX_BYTES), file);
  const own = hosts.map((host) => all.filter((cookie) => belongsTo(cookie, host))).find(({ length }) => length);
  if (!own) {
    const domains = someOf([...new Set(all.flatMap(({ domain }) => domain ?? []))], 5);
    throw new InputError(
      `${file} has no cookies for ${[...new Set(hosts)].join(" or ")}, only for ${domains}. Log in to this site and save it again, or choose with --host.`,
    );
  }
  const cookies = own.filter((cookie) => !hasExpired(cookie));
  if (!cookies.length) throw new InputError(`The session in ${file} has expired. Log in, and save it again.`);
  assertSendable(cookies, file);
  const { protocol, hostname, origin } = new URL(url);
  if (protocol === "http:" && !isLoopback(hostname) && cookies.some(({ isSecure }) => isSecure))
    throw new InputError(`${file} has cookies for https only, and ${origin} is not encrypted. Give an https URL.`);
  const secrets = cookies
    .map(({ value }) => percentDecoded(value.replace(/^"(.*)"$/, "$1")))
    .filter(({ length }) => length >= SHORTEST_SECRET);
  return {
    file,
    cookies,
    isRevealedBy: (text) => secrets.some((secret) => percentDecoded(text).includes(secret) || text.includes(secret)),
  };
}
