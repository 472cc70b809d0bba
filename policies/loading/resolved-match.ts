/** A match as it is read, in the form that `decide` takes. */
import type { Regex } from "../decision/automaton.js";
import { nameEncodings, pathEncodings, valueEncodings } from "../decision/percent-encoding.js";
import type { Match, Route, Values } from "../decision/policy.js";
import { compileRegex } from "../regex/compile.js";
import { inAnyCase, withEscapes } from "../regex/percent-encoding.js";
import { ignoringCase } from "../regex/syntax.js";
import type { MatchSettings } from "../schema/match.js";
import type { RouteSettings } from "../schema/settings.js";
import { BadValue } from "../schema/values.js";

const present = (match: Match): Match => Object.fromEntries(Object.entries(match).filter(([, value]) => value));

const names = (given?: string[] | Values): string[] | undefined => (Array.isArray(given) ? given : undefined);
const values = (given?: string[] | Values): Values | undefined => (Array.isArray(given) ? undefined : given);

/** The variants of a regex, or the regex alone where they would be too large. */
function compiled(source: string, variants: string[]): Regex[] {
  try {
    return variants.map(compileRegex);
  } catch (error) {
    if (error instanceof BadValue) return [compileRegex(source)];
    throw error;
  }
}

/** `ignoresCase` says so of the regexes that help the match to hold, and of those that help it to fail. */
function resolved({ except, ...match }: MatchSettings, ignoresCase: [boolean, boolean]): Match {
  const { query, headers, cookies, pathRegex, not, any, all, ignoreCase } = match;
  const inner = (one: MatchSettings): Match => resolved(one, ignoresCase);
  const casesOf = (source: string): string[] =>
    ignoreCase ? [ignoringCase(source)] : ignoresCase[0] ? inAnyCase(source) : [source];
  return present({
    ...match,
    query: names(query),
    headers: names(headers),
    cookies: names(cookies),
    queryValues: values(query),
    headerValues: values(headers),
    cookieValues: values(cookies),
    pathRegex: pathRegex?.flatMap((source) => compiled(source, casesOf(source))),
    ignoreCase: ignoreCase || undefined,
    not: not?.map((one) => resolved(one, [ignoresCase[1], ignoresCase[0]])),
    any: any?.map(inner),
    all: all?.map(inner),
    except: except?.length ? except : undefined,
  });
}

/** A name with several percent-encodings becomes one alternative for each. */
function encodedValues(given: Values): Pick<Match, "queryValues" | "all"> {
  const entries = Object.entries(given).map(([name, patterns]) =>
    nameEncodings([name]).map((form): [string, string[]] => [form, valueEncodings(patterns)]),
  );
  const [plain, encoded] = [entries.filter(({ length }) => length === 1), entries.filter(({ length }) => length > 1)];
  return {
    queryValues: plain.length ? Object.fromEntries(plain.flat()) : undefined,
    all: encoded.map((ways) => ({ any: ways.map(([name, patterns]) => ({ queryValues: { [name]: patterns } })) })),
  };
}

/** What is kept out of the cache is kept out in every percent-encoding. `keepsOut` says whether this match holding does that. */
function withEncodings(match: Match, keepsOut: boolean): Match {
  const { query, queryValues, paths, pathRegex, except } = match;
  const valued = queryValues && encodedValues(queryValues);
  const all = [...(match.all?.map((one) => withEncodings(one, keepsOut)) ?? []), ...(valued?.all ?? [])];
  return present({
    ...match,
    ...valued,
    ...(query && { query: nameEncodings(query) }),
    ...(keepsOut && paths && { paths: pathEncodings(paths) }),
    ...(keepsOut &&
      pathRegex && { pathRegex: pathRegex.flatMap(({ source }) => compiled(source, [withEscapes(source)])) }),
    ...(!keepsOut && except && { except: pathEncodings(except) }),
    not: match.not?.map((one) => withEncodings(one, !keepsOut)),
    any: match.any?.map((one) => withEncodings(one, keepsOut)),
    all: all.length ? all : undefined,
  });
}

export function resolvedMatch({
  match: given = {},
  cache,
  auth,
}: RouteSettings): Pick<Route, "match" | "writtenMatch"> {
  const match = resolved(given, [cache === "bypass", false]);
  // Edge authentication needs none: it refuses a path that decodes to one of its own.
  const encoded = auth ? match : withEncodings(match, cache === "bypass");
  return JSON.stringify(encoded) === JSON.stringify(match) ? { match } : { match: encoded, writtenMatch: match };
}
