/** Patterns in the syntax of some other tool. They are valid here, and match nothing that visitors ask for. */

import { cookieNames } from "../../../policies/decision/match-shape.js";
import type { Policy, Route } from "../../../policies/decision/policy.js";
import { MAYBE_PRIVATE_PATH, writtenClauses } from "./paths.js";
import { type CheckedPolicy, onRoute, type Warning, type WarningCode } from "./warning.js";

/** Undoes the percent-encoding that loading adds to ASCII. */
const asTyped = (pattern: string): string =>
  pattern.replace(/%(0A|20|3C|3E|5C|5E|7C)/g, (found) => (found === "%0A" ? " " : decodeURIComponent(found)));

const SEPARATOR = /\s*[,;|\s]\s*(?=\/|\*[./])/;
const REGEX_SYNTAX = /[|\\^]|\$$|\.\+|\(\.\*\)|\[[^\]]*\w-\w[^\]]*\]|[\])][+]/;
const PLACEHOLDER = /\/(\[[^/]+\]|<[^/]+>)(\/|$)/;

function isRegexPath(path: string, { cache }: Route): boolean {
  if (REGEX_SYNTAX.test(path) || (PLACEHOLDER.test(path) && !path.startsWith("/_next/"))) return true;
  // A bypass of /.* or /*/.* is for dotfiles, and /logo.* is any kind of logo.
  if (/^(\/\*)?\/\.\*$/.test(path)) return cache !== "bypass";
  return /\/\.\*|^\*?\.\*/.test(path) || (/^\/[\w-]+\.\*$/.test(path) && MAYBE_PRIVATE_PATH.test(path.slice(0, -2)));
}

/** Names such as `.AspNetCore.*` and `token.*` do have a dot before the star. */
const isRegexName = (name: string): boolean => REGEX_SYNTAX.test(name) || /(^|[_-])\.\*/.test(name);

function hostIn(path: string, hosts: string[]): string | undefined {
  const [, host] = /^[*/]*(?:https?:\/\/)?[*.]*([a-z\d.-]+\.[a-z]+)\//i.exec(path) ?? [];
  const bare = (name: string): string => name.toLowerCase().replace(/^(www|\*)\./, "");
  return host && hosts.some((own) => bare(own) === bare(host)) ? host : undefined;
}

const LITERAL = "is matched literally, because * is the only wildcard.";

function pathWarning(route: Route, option: string, path: string, hosts: string[]): Warning[] {
  const warn = (code: WarningCode, rest: string): Warning[] => [
    onRoute(code, route, `match.${option}`, `has the path ${path}, which ${rest}`),
  ];
  if (SEPARATOR.test(path) && !path.includes("("))
    return warn("several-paths", `is read as one path. Write a list: [${path.split(SEPARATOR).join(", ")}].`);
  if (isRegexPath(path, route)) return warn("looks-like-regex", `${LITERAL} List the paths with *, or use pathRegex.`);
  const host = hostIn(path, hosts);
  const rest = host && path.slice(path.indexOf(host) + host.length);
  return rest ? warn("host-in-path", `contains a host. Write ${rest}, and put the host under hosts.`) : [];
}

const nameAdvice = (name: string): string => `${name}, which ${LITERAL} List the names with *.`;

function routeWarnings(route: Route, { hosts }: Policy): Warning[] {
  const clauses = writtenClauses(route);
  const names = [
    ...cookieNames(route.match),
    ...clauses.flatMap(({ query = [] }) => query),
    ...route.key.cookies,
    ...(route.key.include ?? []),
    ...route.key.exclude,
  ];
  const hasWildcard = clauses
    .flatMap(({ pathRegex = [] }) => pathRegex)
    .some(({ source }) => /\w\/\*(\$?$|\/|\\?\.)/.test(source));
  const slashes = "has /* in a pathRegex, where it means any number of slashes. Write /.*, or use paths.";
  return [
    ...clauses.flatMap((clause) =>
      (["paths", "except"] as const).flatMap((option) =>
        (clause[option] ?? []).flatMap((path) => pathWarning(route, option, asTyped(path), hosts)),
      ),
    ),
    ...names
      .map(asTyped)
      .filter(isRegexName)
      .map((name) => onRoute("looks-like-regex", route, "", `has the name ${nameAdvice(name)}`)),
    ...(hasWildcard ? [onRoute("looks-like-wildcard", route, "match.pathRegex", slashes)] : []),
  ];
}

export const patternWarnings = ({ policy }: CheckedPolicy): Warning[] => [
  ...policy.routes.flatMap((route) => routeWarnings(route, policy)),
  ...policy.signedIn.cookies.filter(isRegexName).map(
    (name): Warning => ({
      code: "looks-like-regex",
      path: ["signedIn", "cookies"],
      message: `signedIn.cookies has ${nameAdvice(name)}`,
    }),
  ),
];
