/** A URL as Cloudflare's rules and Workers see it. */
export interface NormalUrl {
  scheme: string;
  /** Lower case, without a port. */
  host: string;
  /** Empty, or a colon and a number that is not the scheme's default. */
  port: string;
  path: string;
  /** Without the `?`. */
  query: string;
}

// `new URL` is no use here: it turns a backslash into a slash and leaves escapes as they are.
const PARTS = /^([a-z]+):\/\/(?:[^/?#@]*@)?(\[[^\]]*\]|[^/?#:]*)(:\d*)?([^?#]*)\??([^#]*)/i;
const NOT_NORMAL = /[^\w\-.~!$&'()*+,;=:@/?[\]]/;
const ESCAPE_OR_OTHER = /%([\da-f]{2})|[^\w\-.~!$&'()*+,;=:@/?[\]%]+/gi;
const AMBIGUOUS_PATH = /\/\/|[;\\]|%2F|%5C/;

/** What origins read in different ways, so that a path bypass could miss it. */
export const AMBIGUOUS_SEQUENCES = ["//", ";", "\\", "%2F", "%5C"];

/**
 * What an origin could decode to a `.` or `..` segment, and so to a path outside the route. Normalisation has removed
 * the plain ones. The last two are encoded twice.
 */
export const HIDDEN_DOTS = [".%2F", "%2F.", ".%5C", "%5C.", ".\\", "\\.", ".;", "/..%", "%252E", "%252e"];

export const hidesDotSegment = (path: string): boolean =>
  /[%;\\]/.test(path) && HIDDEN_DOTS.some((text) => path.includes(text));

export const isAmbiguousPath = (path: string): boolean => AMBIGUOUS_PATH.test(path);

const percentEncode = (text: string): string =>
  Array.from(new TextEncoder().encode(text), (byte) => `%${byte.toString(16).toUpperCase().padStart(2, "0")}`).join("");

/** RFC 3986 section 6.2.2: decodes unreserved characters, upper-cases escapes and encodes other bytes. */
export function normaliseEscapes(text: string): string {
  if (!NOT_NORMAL.test(text)) return text;
  return text.replace(ESCAPE_OR_OTHER, (found: string, hex?: string) => {
    if (!hex) return percentEncode(found);
    const character = String.fromCharCode(Number.parseInt(hex, 16));
    return /[\w\-.~]/.test(character) ? character : found.toUpperCase();
  });
}

function removeDotSegments(path: string): string {
  if (!path.includes("/.")) return path;
  const segments = path.split("/").slice(1);
  const kept: string[] = [];
  segments.forEach((segment, index) => {
    if (segment === "..") kept.pop();
    if (segment !== "." && segment !== "..") kept.push(segment);
    else if (index === segments.length - 1) kept.push("");
  });
  return `/${kept.join("/")}`;
}

// Nearly every URL is normal as it comes, and one test settles that.
const PLAIN = /^https?:\/\/[a-z\d.-]*[a-z\d]\/[\w\-.~!$&'()*+,;=:@/?[\]]*$/;

function splitPlain(url: string): NormalUrl {
  const hostStart = url[4] === "s" ? 8 : 7;
  const pathStart = url.indexOf("/", hostStart);
  const mark = url.indexOf("?", pathStart);
  return {
    scheme: hostStart === 8 ? "https" : "http",
    host: url.slice(hostStart, pathStart),
    port: "",
    path: removeDotSegments(mark < 0 ? url.slice(pathStart) : url.slice(pathStart, mark)),
    query: mark < 0 ? "" : url.slice(mark + 1),
  };
}

export function normaliseUrl(url: string): NormalUrl {
  if (PLAIN.test(url)) return splitPlain(url);
  const parts = PARTS.exec(url);
  if (!parts) throw new TypeError(`${JSON.stringify(url)} is not an absolute URL`);
  const scheme = (parts[1] as string).toLowerCase();
  const host = (parts[2] as string).toLowerCase();
  const port = parts[3] ?? "";
  return {
    scheme,
    host: host.endsWith(".") ? host.slice(0, -1) : host,
    port: port.length < 2 || port === (scheme === "https" ? ":443" : ":80") ? "" : port,
    path: removeDotSegments(normaliseEscapes(parts[4] || "/")),
    query: normaliseEscapes(parts[5] as string),
  };
}

export const pathAndQuery = ({ path, query }: Pick<NormalUrl, "path" | "query">): string =>
  query ? `${path}?${query}` : path;

export const formatUrl = (url: NormalUrl): string => `${url.scheme}://${url.host}${url.port}${pathAndQuery(url)}`;

/** The path that the origin is asked for. A rewrite replaces whole segments only. */
export function originPath(path: string, rewrite?: { from: string; to: string }): string {
  if (!rewrite) return path;
  const [from, to] = [rewrite.from.replace(/\/$/, ""), rewrite.to.replace(/\/$/, "")];
  return `${path}/`.startsWith(`${from}/`) ? to + path.slice(from.length) || "/" : path;
}

/** As `http.request.uri.path.extension`: lower case, and empty for `/a`, `/a.` and `/.env`. */
export function extensionOf(path: string): string {
  const dot = path.lastIndexOf(".");
  return dot > path.lastIndexOf("/") + 1 ? path.slice(dot + 1).toLowerCase() : "";
}

export function parameterName(parameter: string): string {
  const equals = parameter.indexOf("=");
  return equals < 0 ? parameter : parameter.slice(0, equals);
}
