/** Builds expressions in Cloudflare's Rules language. Policy text enters only through `quote` and `matchesRegex`. */

/** A tree of logical operators over single tests. Two expressions are the same if they print alike. */
export type Expression =
  { kind: "test"; source: string } | { kind: "not"; part: Expression } | { kind: "and" | "or"; parts: Expression[] };

export const atom = (source: string): Expression => ({ kind: "test", source });

export const TRUE: Expression = atom("true");
export const FALSE: Expression = atom("not true");

const printed = new WeakMap<Expression, string>();

/** Negation is always `not (...)`: `ne` on a missing value is false in Cloudflare's docs and true in its engine. */
export function print(expression: Expression): string {
  if (expression.kind === "test") return expression.source;
  const operand = (part: Expression): string =>
    "parts" in part && part.kind !== expression.kind ? `(${print(part)})` : print(part);
  const text =
    printed.get(expression) ??
    (expression.kind === "not"
      ? `not (${print(expression.part)})`
      : expression.parts.map(operand).join(` ${expression.kind} `));
  printed.set(expression, text);
  return text;
}

export const isSame = (a: Expression, b: Expression): boolean => print(a) === print(b);

const conjuncts = (expression: Expression): Expression[] =>
  expression.kind === "and" ? expression.parts.flatMap(conjuncts) : [expression];

/** Whether `narrow` is `wide` followed by further conditions, and so implies it. */
export function narrows(narrow: Expression, wide: Expression): boolean {
  const given = conjuncts(narrow);
  return conjuncts(wide).every((condition, index) => isSame(given[index] ?? TRUE, condition));
}

export function quote(text: string): string {
  const escaped = text
    .replace(/["\\]/g, "\\$&")
    .replace(/[^ -~]+/g, (other) => Buffer.from(other).toString("hex").replace(/../g, "\\x$&"));
  return `"${escaped}"`;
}

function join(kind: "and" | "or", given: Expression[], neutral: Expression, absorbing: Expression): Expression {
  if (given.includes(absorbing)) return absorbing;
  const parts = [...new Map(given.filter((part) => part !== neutral).map((part) => [print(part), part])).values()];
  return parts.length < 2 ? (parts[0] ?? neutral) : { kind, parts };
}

export const and = (...parts: Expression[]): Expression => join("and", parts, TRUE, FALSE);
export const or = (...parts: Expression[]): Expression => join("or", parts, FALSE, TRUE);

export function not(part: Expression): Expression {
  if (part === TRUE) return FALSE;
  return part === FALSE ? TRUE : { kind: "not", part };
}

/** Whether a test of an array's items, written with `[*]`, holds for one of them. */
export const anyItem = (test: Expression): Expression => (test === FALSE ? FALSE : atom(`any(${print(test)})`));

export const allItems = (test: Expression): Expression => atom(`all(${print(test)})`);

export const contains = (field: string, text: string): Expression => atom(`${field} contains ${quote(text)}`);

export function isOneOf(field: string, values: string[]): Expression {
  if (!values.length) return FALSE;
  const quoted = values.map(quote);
  return atom(quoted.length === 1 ? `${field} eq ${quoted[0]}` : `${field} in {${quoted.join(" ")}}`);
}

/** A backslash is escaped twice: once for the wildcard, once for the string. */
export const wildcard = (field: string, pattern: string, ignoreCase: boolean): Expression =>
  atom(`${field} ${ignoreCase ? "" : "strict "}wildcard ${quote(pattern.replaceAll("\\", "\\\\"))}`);

/** In a raw string, which has no escapes. A quote is written by its code, so that none can end it. */
export const matchesRegex = (field: string, source: string): Expression =>
  atom(`${field} matches r"${source.replace(/\\?"|\\./g, (found) => (found.endsWith('"') ? "\\x22" : found))}"`);

function matchesWildcard(field: string, pattern: string, ignoreCase: boolean): Expression {
  const parts = pattern.split("*");
  if (!parts.join("")) return TRUE;
  const [first = "", second = "", third] = parts;
  if (!ignoreCase && parts.length === 2 && !second) return atom(`starts_with(${field}, ${quote(first)})`);
  if (!ignoreCase && parts.length === 2 && !first) return atom(`ends_with(${field}, ${quote(second)})`);
  if (!ignoreCase && parts.length === 3 && !first && !third) return contains(field, second);
  return wildcard(field, pattern, ignoreCase);
}

/** Whether the field matches one of the patterns, in which `*` is the only special character. */
export function matchesAny(field: string, patterns: string[], ignoreCase = false): Expression {
  const exact = patterns.filter((pattern) => !pattern.includes("*"));
  return or(
    ignoreCase
      ? isOneOf(
          `lower(${field})`,
          exact.map((text) => text.toLowerCase()),
        )
      : isOneOf(field, exact),
    ...patterns
      .filter((pattern) => pattern.includes("*"))
      .map((pattern) => matchesWildcard(field, pattern, ignoreCase)),
  );
}
