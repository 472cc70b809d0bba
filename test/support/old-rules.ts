/** Rules as people write them, in the vocabulary of the requests in `arbitraries`. */
import fc from "fast-check";

const oneOf = fc.constantFrom;

const compared = (fields, texts, wildcards) =>
  fc.oneof(
    fc
      .tuple(oneOf(...fields), oneOf("eq", "ne", "contains"), oneOf(...texts))
      .map(([field, operator, text]) => `${field} ${operator} "${text}"`),
    fc
      .tuple(oneOf("starts_with", "ends_with"), oneOf(...fields), oneOf(...texts))
      .map(([name, field, text]) => `${name}(${field}, "${text}")`),
    fc
      .tuple(oneOf(...fields), oneOf("wildcard", "strict wildcard"), oneOf(...wildcards))
      .map(([field, operator, text]) => `${field} ${operator} "${text}"`),
  );

const PATH = "http.request.uri.path";

export const clauses = fc.oneof(
  {
    weight: 4,
    arbitrary: compared(
      [PATH, PATH, `lower(${PATH})`],
      ["/", "/a", "/a/", "/A", "/b/", ".js", "b"],
      ["/*", "/a/*", "*.js", "/*/c", "/B*"],
    ),
  },
  {
    weight: 2,
    arbitrary: compared(
      ["http.request.uri"],
      ["/a", "p=1", "/a?", "?", "?id=", ".js", "/?p"],
      ["/a*", "*?*", "/*?id=*", "*.js", "/a*p*1", "*"],
    ),
  },
  {
    weight: 2,
    arbitrary: compared(
      ["http.request.full_uri"],
      ["https://www.example.com/a", "com/a", "cdn.", "/b/", "s://", "p=1"],
      [
        "https://*.example.com/a/*",
        "*example.com/*.js",
        "http*://www.example.com/*",
        "*/a/*",
        "http://*",
        "*://cdn*?id=1",
      ],
    ),
  },
  compared(["http.request.uri.query"], ["", "p", "p=1", "id="], ["*p*", "id=*", "*"]),
  compared(["http.host"], ["www.example.com", "cdn", ".example.com"], ["*.example.com", "WWW.*"]),
  compared(["http.cookie"], ["", "session", "beta=1", "beta="], ["*SESSION*", "*beta=*"]),
  compared(["http.user_agent"], ["", "iP", "Firefox"], ["*mobile*", "*"]),
  oneOf(
    `${PATH}.extension in {"js" "css"}`,
    `${PATH}.extension eq ""`,
    `${PATH} in {"/" "/a" "/a/b"}`,
    `${PATH} matches "^/[ab]{1,2}/?$"`,
    `${PATH} matches "(?i)\\.(js|css)$"`,
    `lower(${PATH}) matches "^/a/"`,
    'http.request.uri matches "^/a/.*p=1"',
    'http.cookie matches "beta=(1|2)"',
    'http.request.method eq "GET"',
    'http.request.method in {"GET" "HEAD"}',
    'http.request.method eq "POST"',
    "ssl",
  ),
  oneOf(
    'any(http.request.headers["accept"][*] contains "markdown")',
    'any(lower(http.request.headers["user-agent"][*])[*] contains "ipad")',
    'http.request.headers["x-beta"][0] eq "1"',
    'any(http.request.headers.names[*] == "rsc")',
    'len(http.request.headers["authorization"]) > 0',
    'has_key(http.request.headers, "x-beta")',
    'any(http.request.uri.args.names[*] == "p")',
    'any(http.request.uri.args.names[*] contains "view")',
    'any(http.request.uri.args["id"][*] in {"1" "3"})',
    'any(http.request.uri.args["preview"][*] contains "ru")',
    'any(http.request.uri.args["p"][*] eq "")',
    'len(http.request.uri.args["ref"]) > 0',
    "len(http.request.uri.query) > 0",
    "len(http.cookie) eq 0",
    'any(http.request.cookies["beta"][*] eq "2")',
    'has_key(http.request.cookies, "theme")',
  ),
);

const { expression } = fc.letrec((tie) => ({
  expression: fc.oneof(
    { maxDepth: 2 },
    clauses,
    clauses,
    tie("expression").map((inner) => `not (${inner})`),
    fc
      .tuple(tie("expression"), oneOf("and", "or", "or"), tie("expression"))
      .map(([a, operator, b]) => `(${a}) ${operator} (${b})`),
  ),
}));

/** What no policy can express. */
const INEXPRESSIBLE = ['ip.src.country eq "DE"', 'http.cookie matches "beta=[0-9]"', `substring(${PATH}, 1, 2) eq "a"`];

const overriding = (seconds) => ({ mode: "override_origin", default: seconds });

const settings = fc.oneof(
  oneOf({ cache: false }),
  fc.record(
    {
      cache: oneOf(true),
      edge_ttl: oneOf(overriding(60), overriding(600), { mode: "respect_origin" }),
      browser_ttl: oneOf(overriding(30), { mode: "respect_origin" }),
      cache_key: oneOf({ custom_key: { query_string: { exclude: { all: true } } } }, { cache_by_device_type: true }),
    },
    { requiredKeys: [], noNullPrototype: true },
  ),
  oneOf(5, 3600).map((seconds) => ({ cache: true, edge_ttl: overriding(seconds) })),
);

export const oldRules = fc.array(
  fc.record({
    expression: fc.oneof(
      { weight: 12, arbitrary: expression },
      { weight: 2, arbitrary: oneOf("true") },
      { weight: 1, arbitrary: fc.tuple(expression, oneOf(...INEXPRESSIBLE)).map(([a, b]) => `(${a}) and ${b}`) },
    ),
    action: oneOf("set_cache_settings"),
    enabled: oneOf(true),
    action_parameters: settings,
  }),
  { minLength: 1, maxLength: 5 },
);
