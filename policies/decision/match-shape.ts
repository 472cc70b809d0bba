/** What can be said of a match without a request. */
import { memoised } from "./memo.js";
import type { Match } from "./policy.js";

type MatchKey = keyof Match;

/** The keys that are plain lists. */
export const BASIC_KEYS = ["paths", "hosts", "except", "extensions", "query", "headers", "cookies"] as const;
export const PATH_KEYS: MatchKey[] = ["paths", "pathRegex", "except", "extensions"];
export const QUERY_KEYS: MatchKey[] = ["query", "queryValues", "queryString"];
/** These tell apart requests for one URL. */
export const VISITOR_KEYS: MatchKey[] = ["headers", "headerValues", "cookies", "cookieValues", "methods"];

export const isBasic = (match: Match): boolean =>
  Object.entries(match).every(([key, value]) => !value || (BASIC_KEYS as readonly string[]).includes(key));

/** The match and those inside it. `holding` picks those that help it to match, or those that help it to fail. */
export const clausesOf = (match: Match, holding?: boolean): Match[] => [
  ...(holding === false ? [] : [match]),
  ...[...(match.any ?? []), ...(match.all ?? [])].flatMap((inner) => clausesOf(inner, holding)),
  ...(match.not ?? []).flatMap((inner) => clausesOf(inner, holding === undefined ? holding : !holding)),
];

export const mentions = (match: Match, keys: readonly MatchKey[]): boolean =>
  clausesOf(match).some((clause) => keys.some((key) => clause[key]));

export const cookieNames = (match: Match, holding?: boolean): string[] =>
  clausesOf(match, holding).flatMap(({ cookies = [], cookieValues = {} }) => [
    ...cookies,
    ...Object.keys(cookieValues),
  ]);

export const headerNames = (match: Match, holding?: boolean): string[] =>
  clausesOf(match, holding).flatMap(({ headers = [], headerValues = {} }) => [
    ...headers,
    ...Object.keys(headerValues),
  ]);

/** Whether anything besides the host and path decides the match. */
export const looksBeyondPath = (match: Match): boolean => mentions(match, [...QUERY_KEYS, ...VISITOR_KEYS]);

/** A match without these keys, which holds at least wherever the given one does. */
export function widened(match: Match, keys: MatchKey[]): Match {
  const inner = (matches?: Match[]): Match[] | undefined => matches?.map((one) => widened(one, keys));
  return {
    ...Object.fromEntries(Object.entries(match).filter(([key]) => !keys.includes(key as MatchKey))),
    any: inner(match.any),
    all: inner(match.all),
    not: match.not?.filter((one) => !mentions(one, keys)),
  };
}

export type Outline = Pick<Match, "hosts" | "paths" | "except" | "extensions" | "ignoreCase">;

/** Where a match can hold at all, in plain lists. */
export const outlineOf: (match: Match) => Outline = memoised(outlined);

function outlined(match: Match): Outline {
  const [any, all] = [match.any?.map(outlineOf), match.all?.map(outlineOf) ?? []];
  const listOf = (key: "hosts" | "paths" | "extensions", own = match[key]): string[] | undefined =>
    own ??
    all.find((one) => one[key])?.[key] ??
    (any?.every((one) => one[key]) ? [...new Set(any.flatMap((one) => one[key] ?? []))] : undefined);
  const ignoreCase = clausesOf(match, true).some(
    ({ ignoreCase, pathRegex }) => ignoreCase || pathRegex?.some(({ source }) => source.startsWith("(?i)")),
  );
  return {
    hosts: listOf("hosts"),
    paths: listOf("paths", match.paths ?? match.pathRegex?.flatMap(({ outline }) => outline)),
    except: match.except,
    extensions: listOf("extensions"),
    ...(ignoreCase && { ignoreCase }),
  };
}
