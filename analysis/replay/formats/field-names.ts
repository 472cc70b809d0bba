/** What a field means, by the names that Logpush, Caddy, Traefik, W3C logs and nginx's users give it. */

/** The better name comes first. Case and punctuation do not count, and a nested field has its parent's name before it. */
const NAMES = {
  time: "EdgeStartTimestamp StartUTC StartLocal ts msec timestamp(ms) time_iso8601 time_local timestamp datetime time",
  date: "date date-local",
  method: "ClientRequestMethod request_method cs-method http_method method verb",
  /** With its query, and perhaps with the rest of the request's first line. */
  target: "ClientRequestURI request_uri request request_line request_url url",
  path: "ClientRequestPath request_path cs-uri-stem cs-uri uri path",
  query: "cs-uri-query query_string args request_query query",
  host: "ClientRequestHost x-host-header request_host http_host cs-host vhost host domain server_name",
  status:
    "EdgeResponseStatus DownstreamStatus sc-status status status_code response_status http_status response_code response",
  bytes:
    "EdgeResponseBytes EdgeResponseBodyBytes DownstreamContentSize sc-bytes body_bytes_sent bytes_sent body_bytes response_size size bytes",
  client:
    "ClientIP request.client_ip request.remote_ip request.remote_addr ClientHost c-ip remote_addr remote_ip client ip",
  source: "ClientRequestSource",
  subrequest: "WorkerSubrequest",
  parent: "ParentRayID",
  /** Of the server's log as a whole, which holds more than requests. */
  logger: "logger",
  level: "level",
};

export type Role = keyof typeof NAMES;

export type FieldMeaning =
  | { role: Role; rank: number }
  | { role: "request header" | "response header"; name: string; escaped?: boolean }
  | { role: "cookie"; name: string };

const plain = (name: string): string => name.toLowerCase().replace(/[^a-z\d]/g, "");

const headerNames = (
  role: "request header" | "response header",
  name: string,
  names: string,
): [string, FieldMeaning][] => names.split(" ").map((written) => [plain(written), { role, name }]);

const KNOWN = new Map<string, FieldMeaning>([
  ...Object.entries(NAMES).flatMap(([role, names]) =>
    names.split(" ").map((name, rank): [string, FieldMeaning] => [plain(name), { role: role as Role, rank }]),
  ),
  ...headerNames("request header", "user-agent", "ClientRequestUserAgent user_agent agent ua"),
  ...headerNames("request header", "cookie", "cookie cookies"),
  ...headerNames("request header", "accept-language", "accept_language"),
  ...headerNames("request header", "cf-ipcountry", "ClientCountry c-country"),
  ...headerNames("response header", "content-type", "EdgeResponseContentType sc-content-type"),
]);

// nginx, Traefik, Caddy and Logpush, and W3C. A capital tells Traefik's `request_Accept` from nginx's `request_time`.
const HEADERS = [
  ["request header", /^(?:http_(.+)|request_([A-Z].*)|(?:request\.headers|RequestHeaders)\.(.+)|cs\((.+)\))$/],
  ["response header", /^(?:sent_http_(.+)|downstream_(.+)|(?:resp_headers|ResponseHeaders)\.(.+)|sc\((.+)\))$/],
] as const;

export function meaningOf(field: string): FieldMeaning | undefined {
  if (/^cookies\./i.test(field)) return { role: "cookie", name: field.slice("cookies.".length) };
  const known = KNOWN.get(plain(field));
  if (known) return known;
  for (const [role, pattern] of HEADERS) {
    const name = pattern.exec(field)?.slice(1).find(Boolean);
    if (name) return { role, name: name.toLowerCase().replaceAll("_", "-"), escaped: field.endsWith(")") };
  }
  return undefined;
}
