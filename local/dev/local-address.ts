/** The policy's hosts as a browser on this machine reaches them, and the links between the two. */
import { firstHost, isAmongHosts } from "../../policies/decision/hosts.js";

export type MapText = (text: string) => string;

export interface LocalAddress {
  /** The policy's host that the request is for. */
  host: string;
  /** Whether the browser asked for `HOST.localhost`, where cookies can have a domain. */
  named: boolean;
  /** With its colon, or empty. */
  port: string;
  /** Turns links to the policy's hosts, and to the origin, into links to this machine. */
  toBrowser: MapText;
  /** The reverse, which always gives one of the policy's hosts. */
  toZone: MapText;
}

/** Browsers resolve every name with this ending to loopback. */
export const LOCAL_SUFFIX = ".localhost";
const LOOPBACK = /^(localhost|127\.0\.0\.1|\[::1\])$/;

/** A character as it is written in URLs, JSON, scripts and HTML, also inside one another. */
function encodings(character: string): string {
  const code = character.charCodeAt(0);
  const hex = code.toString(16);
  return String.raw`\\{0,7}${character}|%(?:25){0,3}${hex}|\\{1,8}(?:u00|x)${hex}|&#x0{0,2}${hex};|&#0?${code};`;
}

const [COLON, SLASH] = [encodings(":"), encodings("/")];
const HOST = String.raw`[\w-]+(?:\.[\w-]+)*|\[::1\]`;
const LINK = new RegExp(
  String.raw`(?:(http|ws)(s?))?(${COLON})?((?:${SLASH}){2})(${HOST})(?:(?:${COLON})(\d+))?(@?)`,
  "gi",
);

/** Whether a character can be part of a link's start, so that text must not be cut beside it. */
export const isLinkCharacter = (character: string): boolean => /[\w.:%\\/&#;@[\]-]/.test(character);

/** Gives the host and port that take the place of a link's own, or nothing to leave it. */
type Destination = (host: string, port: string) => { host: string; port: string } | undefined;

/** Each link keeps the escaping that it had. */
function linkMapper(secure: boolean, destination: Destination): MapText {
  const replace = (link: string, ...parts: (string | undefined)[]): string => {
    const [scheme, , colon, slashes = "", host = "", port, user] = parts;
    const otherScheme = !scheme !== !colon;
    const to = otherScheme || user ? undefined : destination(host.toLowerCase(), port ? `:${port}` : "");
    if (!to) return link;
    const portColon = colon ?? (slashes.startsWith("%") ? slashes.replace(/2f.*/i, "3A") : ":");
    const start = scheme ? scheme + (secure ? "s" : "") + colon : "";
    return start + slashes + to.host + to.port.replace(":", portColon);
  };
  return (text) => text.replace(LINK, replace);
}

const isDefaultPort = (port: string): boolean => /^(:443|:80)?$/.test(port);

/** Next.js builds URLs from the address that it listens on, and calls it `localhost` whatever it is. */
const namesOrigin = (origin: URL, host: string, port: string): boolean =>
  (host === origin.hostname || (LOOPBACK.test(host) && LOOPBACK.test(origin.hostname))) &&
  (origin.port ? port === `:${origin.port}` : isDefaultPort(port));

/** Nothing for a `Host` that is the policy's own, or that does not name this machine. */
export function localAddress(hostHeader: string, hosts: string[], origin: URL): LocalAddress | undefined {
  const [, name = "", port = ""] = /^([\w.-]+|\[::1\])(:\d+)?$/.exec(hostHeader.toLowerCase()) ?? [];
  const policyHost = (local: string): string | undefined => {
    if (LOOPBACK.test(local)) return firstHost(hosts);
    const host = local.slice(0, -LOCAL_SUFFIX.length);
    return local.endsWith(LOCAL_SUFFIX) && isAmongHosts(hosts, host) ? host : undefined;
  };
  const host = isAmongHosts(hosts, name) ? undefined : policyHost(name);
  if (!host) return undefined;
  return {
    host,
    named: !LOOPBACK.test(name),
    port,
    toBrowser: linkMapper(false, (linked, linkedPort) => {
      if (isDefaultPort(linkedPort) && isAmongHosts(hosts, linked))
        return { host: linked === host ? name : linked + LOCAL_SUFFIX, port };
      return namesOrigin(origin, linked, linkedPort) ? { host: name, port } : undefined;
    }),
    toZone: linkMapper(true, (linked, linkedPort) => {
      const to = linkedPort === port && policyHost(linked);
      return to ? { host: to, port: "" } : undefined;
    }),
  };
}
