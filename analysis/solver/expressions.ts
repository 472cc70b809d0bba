/** Expressions of the Rules language as formulas. */
import { nodeTest } from "../../cloudflare/rules-language/evaluate.js";
import { allNodes, type SyntaxNode, wildcardParts } from "../../cloudflare/rules-language/syntax.js";
import type { RuleInput } from "../../cloudflare/rules-language/vocabulary.js";
import type { Regex } from "../../policies/decision/automaton.js";
import { partsTest } from "../../policies/decision/wildcard.js";
import { compileRegex } from "../../policies/regex/compile.js";
import { ignoresCase, ignoringCase } from "../../policies/regex/syntax.js";
import { regexWildcards } from "../../policies/regex/wildcards.js";
import { BadValue } from "../../policies/schema/values.js";
import { IS_HTTPS } from "./cases.js";
import {
  cookieIs,
  hasCookie,
  hasExtension,
  hasHeader,
  hasParameter,
  hasQuery,
  headerIs,
  headerPart,
  parameterIs,
} from "./conditions.js";
import {
  ALWAYS,
  all,
  any,
  constant,
  type Formula,
  matchingRegex,
  NEVER,
  none,
  pieced,
  type RequestPart,
} from "./formula.js";
import { fullUriIs, partIs, uriIs } from "./whole-url.js";

/** An expression that looks at more than the analysis knows of. */
export class Untranslatable extends Error {}

function refuse(): never {
  throw new Untranslatable();
}

/** Fixed values for the parts of an expression that the solver does not search over. */
export interface Known {
  response?: RuleInput["response"];
  /** A test of all the cookies together, by a regex or piece by piece, holds if it does of one of these Cookie headers. */
  cookies?: string[];
  /** All the names in the request, for a test of the list of them. */
  headerNames?: string[];
  /** Sees each clause with its formula, which is missing where it has none, and gives what stands for it. */
  clause?(node: SyntaxNode, formula: Formula | undefined): Formula;
}

const PARTS: Record<string, RequestPart> = {
  "http.request.method": "method",
  "http.host": "host",
  "http.request.uri.path": "path",
  "http.request.uri.query": "query",
  "http.cookie": "cookie",
};

/** These are empty where the header is missing. */
const HEADER_FIELDS: Record<string, string> = {
  "http.user_agent": "user-agent",
  "http.referer": "referer",
  "http.x_forwarded_for": "x-forwarded-for",
};

const HEADERS = "http.request.headers";
const ARGUMENTS = "http.request.uri.args";
const COOKIES = "http.request.cookies";

/** All requests are taken as normalised, so a raw field equals the plain one. */
const fieldName = (node?: SyntaxNode): string => (node?.kind === "field" ? node.name.replace(/^raw\./, "") : "");

const argumentOf = (node: SyntaxNode, name: string): SyntaxNode | undefined =>
  node.kind === "call" && node.name === name ? node.args[0] : undefined;

/** The map and the key of `map["key"]`. */
const entryOf = (node?: SyntaxNode): [map: string, key: string] =>
  node?.kind === "index" ? [fieldName(node.of), String(node.key)] : ["", ""];

function has(map: string, key: string): Formula {
  // The map's names are in lower case.
  if (map === HEADERS) return key === key.toLowerCase() ? hasHeader(key) : NEVER;
  if (map === ARGUMENTS) return hasParameter([key]);
  return map === COOKIES && !key.includes("*") ? hasCookie(key) : refuse();
}

/** Whether some item of an array matches. */
function itemTest(array: SyntaxNode, pieces: string[], ignoreCase: boolean): Formula {
  const [map, key] = entryOf(array);
  const [name = "", text] = [pieces[0], pieces.join("")];
  if (fieldName(array) === `${ARGUMENTS}.names`) return /[&=]/.test(text) ? NEVER : hasParameter(pieces, ignoreCase);
  if (fieldName(array) === `${HEADERS}.names` && pieces.length === 1) return hasHeader(name.toLowerCase());
  if (map === HEADERS) return has(map, key) === NEVER ? NEVER : headerIs(key, pieces, ignoreCase);
  if (ignoreCase && /[a-z]/i.test(text)) refuse();
  if (map === ARGUMENTS) return text.includes("&") ? NEVER : parameterIs(key, pieces);
  // A star before the end of a cookie's value would run on into the next cookie.
  const isPlain = !`${key}${text}`.includes("*") && (pieces.length === 1 || (pieces.length === 2 && !pieces[1]));
  return map === COOKIES && isPlain ? cookieIs(key, pieces.join("*")) : refuse();
}

/** The text that a function only changes the case of, or only unpacks. */
function unwrapped(subject: SyntaxNode): { inner: SyntaxNode; fold?(text: string): string } {
  const [lowered, raised] = [argumentOf(subject, "lower"), argumentOf(subject, "upper")];
  if (lowered) return { inner: lowered, fold: (text) => text.toLowerCase() };
  if (raised) return { inner: raised, fold: (text) => text.toUpperCase() };
  return { inner: subject.kind === "each" && subject.of.kind === "call" ? subject.of : subject };
}

function textTest(subject: SyntaxNode, pieces: string[], ignoreCase = false): Formula {
  const { inner, fold } = unwrapped(subject);
  if (fold && !ignoreCase && pieces.some((piece) => piece !== fold(piece))) return NEVER;
  if (inner !== subject) return textTest(inner, pieces, ignoreCase || !!fold);
  if (subject.kind === "each") return itemTest(subject.of, pieces, ignoreCase);
  // A header's lines are taken as one.
  if (subject.kind === "index" && subject.key === 0 && entryOf(subject.of)[0] === HEADERS)
    return itemTest(subject.of, pieces, ignoreCase);
  const field = fieldName(subject);
  const header = HEADER_FIELDS[field];
  if (header) return any(headerIs(header, pieces, ignoreCase), partsTest(pieces)("") ? none(hasHeader(header)) : NEVER);
  if (field === "http.request.uri") return uriIs(pieces, ignoreCase);
  if (field === "http.request.full_uri") return fullUriIs(pieces, ignoreCase);
  if (field === "http.request.uri.path.extension" && pieces.length === 1) {
    const extension = ignoreCase ? pieces.join().toLowerCase() : pieces.join();
    return /[A-Z./]/.test(extension) ? NEVER : /^[\w-]*$/.test(extension) ? hasExtension(extension) : refuse();
  }
  const part = PARTS[field] ?? refuse();
  if (part === "cookie" && pieces.join("*") === "") return none(hasHeader(part));
  return part === "method"
    ? pieced(part, ignoreCase ? pieces.map((piece) => piece.toUpperCase()) : pieces)
    : partIs(part, pieces, ignoreCase);
}

function regexOf(source: string): Regex {
  try {
    return compileRegex(source);
  } catch (error) {
    throw error instanceof BadValue ? new Untranslatable() : error;
  }
}

function regexTest(subject: SyntaxNode, written: string): Formula {
  const { inner, fold } = unwrapped(subject);
  // On a text in lower case, a regex without capitals or negations matches as it does on any case.
  if (fold && (fold("A") === "A" || /[A-Z]|\[\^/.test(written))) refuse();
  const regex = regexOf(fold ? ignoringCase(written) : written);
  const part = PARTS[fieldName(inner)];
  if (part === "path" || part === "host") return matchingRegex(part, regex);
  const { patterns, exact } = regexWildcards(regex.source);
  const outline = any(...patterns.map((pattern) => textTest(inner, pattern.split("*"), ignoresCase(regex.source))));
  if (exact) return outline;
  const [map, key] = entryOf(inner.kind === "each" ? inner.of : undefined);
  const header = map === HEADERS ? key : HEADER_FIELDS[fieldName(inner)];
  if (part) return all(outline, matchingRegex(part, regex));
  if (header && !regex.accepts[0]) return all(hasHeader(header), outline, matchingRegex(headerPart(header), regex));
  return all(outline, pieced(`unknown ${JSON.stringify([inner, regex.source])}`, ["1"]));
}

/** Whether a text is empty or not, or a map has a key. */
function lengthTest(measured: SyntaxNode, node: Extract<SyntaxNode, { kind: "compare" }>): Formula {
  const { operator, right } = node;
  const isAny = ["gt 0", "ge 1", "ne 0"].includes(`${operator} ${right}`);
  const [map, key] = entryOf(measured);
  if (map) return isAny || `${operator} ${right}` === "ge 0" ? has(map, key) : refuse();
  const empty = fieldName(measured) === `${ARGUMENTS}.names` ? none(hasQuery) : textTest(measured, [""]);
  if (isAny) return none(empty);
  return ["eq 0", "lt 1", "le 0"].includes(`${operator} ${right}`) ? empty : refuse();
}

/** A missing value makes even `ne` false. Only a header is taken to have one value at most. */
function isThere(subject: SyntaxNode): Formula {
  const [map, key] =
    allNodes(subject)
      .map(entryOf)
      .find(([name]) => name) ?? [];
  if (map === HEADERS) return has(map, key as string);
  return allNodes(subject).some(({ kind }) => kind === "each" || kind === "index") ? refuse() : ALWAYS;
}

function comparison(node: Extract<SyntaxNode, { kind: "compare" }>): Formula {
  const { left, operator, right } = node;
  const measured = argumentOf(left, "len");
  if (measured) return lengthTest(measured, node);
  if (typeof right !== "string") refuse();
  if (operator === "eq") return textTest(left, [right]);
  if (operator === "ne") return all(isThere(left), none(textTest(left, [right])));
  if (operator === "contains") return textTest(left, ["", right, ""]);
  if (operator === "matches") return regexTest(left, right);
  return operator.endsWith("wildcard") ? textTest(left, wildcardParts(right), operator === "wildcard") : refuse();
}

function clauseFormula(node: SyntaxNode, { response, cookies, headerNames }: Known): Formula {
  const isSettled = (name: string): boolean =>
    name === "cf.worker.upstream_zone" || (!!response && name.startsWith("http.response."));
  const nodes = allNodes(node);
  const isOnlyOf = (test: (field: string) => boolean): boolean =>
    nodes.every((part) => part.kind !== "field" || test(part.name));
  const holdsFor = (input: Partial<RuleInput>): boolean => nodeTest(node)(input as RuleInput);
  if (isOnlyOf(isSettled)) return constant(holdsFor({ response }));
  if (headerNames && isOnlyOf((field) => field === `${HEADERS}.names`))
    return constant(holdsFor({ headers: new Headers(headerNames.map((name) => [name, "1"])) }));
  const isOfAllCookies =
    (node.kind === "compare" && node.operator === "matches") || nodes.some((part) => argumentOf(part, "split"));
  if (cookies && isOfAllCookies && isOnlyOf((field) => field === "http.cookie")) {
    const test = nodeTest(node);
    return constant(cookies.some((cookie) => test({ headers: new Headers({ cookie }) } as RuleInput)));
  }
  if (fieldName(node) === "ssl") return IS_HTTPS;
  if (node.kind === "compare") return comparison(node);
  if (node.kind === "in")
    return any(...node.items.map((item) => (typeof item === "string" ? textTest(node.left, [item]) : refuse())));
  const [first, second] = node.kind === "call" ? node.args : [];
  if (node.kind !== "call" || !first) refuse();
  if (node.name === "any") return clauseFormula(first, {});
  const text = second?.kind === "literal" ? String(second.value) : refuse();
  if (node.name === "has_key") return has(fieldName(first), text);
  if (node.name === "starts_with") return textTest(first, [text, ""]);
  return node.name === "ends_with" ? textTest(first, ["", text]) : refuse();
}

/** @throws Untranslatable, unless `known.clause` deals with it. */
export function expressionFormula(node: SyntaxNode, known: Known = {}): Formula {
  const inner = (part: SyntaxNode): Formula => expressionFormula(part, known);
  if (node.kind === "and") return all(...node.parts.map(inner));
  if (node.kind === "or") return any(...node.parts.map(inner));
  if (node.kind === "xor") return node.parts.map(inner).reduce((a, b) => any(all(a, none(b)), all(none(a), b)));
  if (node.kind === "not") return none(inner(node.part));
  if (!known.clause) return clauseFormula(node, known);
  try {
    return known.clause(node, clauseFormula(node, known));
  } catch (error) {
    if (error instanceof Untranslatable) return known.clause(node, undefined);
    throw error;
  }
}
