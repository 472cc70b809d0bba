import {
  adjusted,
  checked,
  choice,
  duration,
  filledList,
  flag,
  list,
  map,
  options,
  orOff,
  required,
  value,
  withDefault,
} from "./field-builders.js";
import * as read from "./values.js";

/** Credentials and keys travel over it, so plain HTTP is for this machine alone. */
function secureUrl(input: unknown): string {
  const url = URL.canParse(read.text(input)) ? new URL(read.text(input)) : read.refuse("is not a full https:// URL.");
  const isLocal = url.protocol === "http:" && ["localhost", "127.0.0.1", "[::1]"].includes(url.hostname);
  if (url.protocol !== "https:" && !isLocal) read.refuse("is not https. Only localhost may use http.");
  if (url.username || url.password) read.refuse("holds a user or password. Remove it.");
  return url.href;
}

const ALGORITHMS = "RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA".split(" ");

const algorithm = (input: unknown): string =>
  ALGORITHMS.find((name) => name.toLowerCase() === read.text(input).toLowerCase()) ??
  read.refuse(`is not a public-key algorithm. Use one of ${ALGORITHMS.join(", ")}.`);

function exactCookie(input: unknown): string {
  const name = read.cookieName(input);
  return name.includes("*") ? read.refuse("is a pattern. Name one cookie.") : name;
}

function html(input: unknown): string {
  const written = read.text(input);
  if (!written.includes("<")) read.refuse("holds no HTML. Write the HTML itself here, not the name of a file.");
  return written.length > 100_000 ? read.refuse("is over 100,000 characters. Shorten it.") : written;
}

const jwt = options({
  /** The URL of the issuer's public keys. */
  jwks: required(value(secureUrl)),
  issuer: required(value(read.text)),
  audience: required(filledList(read.text)),
  algorithms: withDefault(filledList(algorithm), ["RS256"]),
});

const endpoint = options({
  url: required(value(secureUrl)),
  /** How long a yes is remembered. */
  remember: withDefault(duration, 0),
  /** What a remembered yes covers. */
  scope: withDefault(choice(["url", "directory", "route"]), "url"),
  /** Call the endpoint in the background while a yes is remembered. */
  meter: withDefault(flag, false),
  timeout: withDefault(
    checked(duration, (seconds) => seconds > 0, "is 0. Give at least 1s."),
    5,
  ),
});

const authKeys = options({
  /** Where the credential is. `Authorization`, unless a cookie is named. */
  header: value(read.ownHeader),
  cookie: value(exactCookie),
  jwt,
  endpoint,
});

const auth = adjusted(
  checked(authKeys, (given) => !given.jwt !== !given.endpoint, "takes either jwt or endpoint. Give exactly one."),
  (given) => (given.header || given.cookie ? given : { ...given, header: "authorization" }),
);

const variants = checked(
  map(read.label, value(read.count, "integer")),
  (weights) => Object.values(weights).some((weight) => weight > 0),
  "has no variant with a weight. Write, for example, { control: 50, new: 50 }.",
);

function webOrigin(input: unknown): string {
  const written = read.text(input);
  if (written === "*") return written;
  const [, scheme, host, port = ""] =
    /^(https?):\/\/([^/:]+)(:\d+)?\/?$/i.exec(written) ??
    read.refuse("is not an origin. Write https://app.example.com, https://*.example.com or *.");
  return `${scheme?.toLowerCase()}://${read.host(host)}${port}`.replace(/^(https:.*):443$|^(http:.*):80$/, "$1$2");
}

const cors = options({
  /** The sites that may read the route's responses, such as `https://app.example.com`, or `*`. */
  origins: required(filledList(webOrigin)),
  /** The request headers that they may send, besides those for ranges and validation. */
  headers: withDefault(list(read.headerName), []),
  /** How long a browser remembers a preflight. */
  maxAge: withDefault(duration, 7200),
});

/** Each of them takes a route to the Worker. */
export const routeFeatures = {
  /** Edge authentication: checks each visitor, by `jwt` or `endpoint`, and then serves from the cache. `false` turns off what is inherited. */
  auth: orOff(auth),
  /** Handles preflights and sets the CORS headers, for an origin that cannot, such as a bucket. */
  cors: orOff(cors),
  /** Speak the `x-HTML-Edge-Cache` protocol with the origin. */
  wordpress: flag,
  /** The page for navigations for which the origin returns 404. */
  spaFallback: orOff(value(read.exactPath)),
  /** HTML to append to pages. */
  inject: orOff(options({ head: value(html), body: value(html) })),
  /** HTML for when the origin is down and no stale response exists. */
  outagePage: orOff(value(html)),
  /** From an experiment's name to the weights of its variants. */
  experiments: orOff(map(read.label, variants)),
  /** The policy's flags that this route's origin is told of. */
  flags: orOff(filledList(read.label)),
};
