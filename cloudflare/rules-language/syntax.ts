/** A parser for Cloudflare's Rules language. */

export type Scalar = string | number | boolean;

export type Operator =
  "eq" | "ne" | "lt" | "le" | "gt" | "ge" | "contains" | "matches" | "wildcard" | "strict wildcard";

export type SyntaxNode =
  | { kind: "and" | "or" | "xor"; parts: SyntaxNode[] }
  | { kind: "not"; part: SyntaxNode }
  | { kind: "compare"; left: SyntaxNode; operator: Operator; right: Scalar }
  | { kind: "in"; left: SyntaxNode; items: (Scalar | [from: number, to: number])[] }
  | { kind: "in-list"; left: SyntaxNode; list: string }
  | { kind: "field"; name: string }
  | { kind: "call"; name: string; args: SyntaxNode[] }
  | { kind: "index"; of: SyntaxNode; key: string | number }
  | { kind: "each"; of: SyntaxNode }
  | { kind: "literal"; value: Scalar };

export class ExpressionError extends Error {}

const MAX_NESTING = 100;

const SYMBOLS: Record<string, Operator> = {
  "==": "eq",
  "!=": "ne",
  "<": "lt",
  "<=": "le",
  ">": "gt",
  ">=": "ge",
  "~": "matches",
};
const OPERATOR = /(?:eq|ne|lt|le|gt|ge|contains|matches|wildcard|strict wildcard)\b|==|!=|<=|>=|<|>|~/y;
// Loosest first.
const LOGIC = [
  ["or", /or\b|\|\|/y],
  ["xor", /xor\b|\^\^/y],
  ["and", /and\b|&&/y],
] as const;
const ADDRESS = /(?:\d+(?:\.\d+){3}|[\da-f]{0,4}(?::[\da-f]{0,4}){2,7})(?:\/\d+)?/iy;

class Parser {
  private position = 0;
  private depth = 0;

  constructor(
    private readonly text: string,
    private readonly sources?: Map<SyntaxNode, string>,
  ) {}

  whole(): SyntaxNode {
    const node = this.logic(0);
    if (this.take(/$/y) === undefined) this.fail("expected and, or or the end");
    return node;
  }

  private fail(message: string): never {
    const near = JSON.stringify(this.text.slice(this.position, this.position + 24));
    throw new ExpressionError(`${message} at character ${this.position + 1}, near ${near}`);
  }

  private take(pattern: RegExp): string | undefined {
    while (/\s/.test(this.text[this.position] ?? "")) this.position++;
    pattern.lastIndex = this.position;
    const found = pattern.exec(this.text)?.[0];
    this.position += found?.length ?? 0;
    return found;
  }

  private expect(pattern: RegExp, what: string): string {
    return this.take(pattern) ?? this.fail(`expected ${what}`);
  }

  private nested<T>(parse: () => T): T {
    if (++this.depth > MAX_NESTING) this.fail(`nested more than ${MAX_NESTING} deep`);
    const result = parse();
    this.depth--;
    return result;
  }

  private logic(level: number): SyntaxNode {
    const step = LOGIC[level];
    if (!step) return this.unary();
    const parts = [this.logic(level + 1)];
    while (this.take(step[1])) parts.push(this.logic(level + 1));
    return parts.length === 1 ? (parts[0] as SyntaxNode) : { kind: step[0], parts };
  }

  private unary(): SyntaxNode {
    if (this.take(/not\b|!/y)) return { kind: "not", part: this.nested(() => this.unary()) };
    if (!this.take(/\(/y)) {
      const start = this.position;
      const clause = this.comparison();
      this.sources?.set(clause, this.text.slice(start, this.position).trim());
      return clause;
    }
    const inner = this.nested(() => this.logic(0));
    this.expect(/\)/y, ")");
    return inner;
  }

  private comparison(): SyntaxNode {
    const left = this.value();
    if (this.take(/in\b/y)) return this.membership(left);
    const written = this.take(OPERATOR);
    if (!written) return left;
    const operator = SYMBOLS[written] ?? (written as Operator);
    return {
      kind: "compare",
      left,
      operator,
      right: this.scalar(operator === "matches") ?? this.fail("expected a value"),
    };
  }

  private membership(left: SyntaxNode): SyntaxNode {
    const list = this.take(/\$[\w.]+/y);
    if (list) return { kind: "in-list", left, list };
    this.expect(/\{/y, "{");
    const items: (Scalar | [number, number])[] = [];
    while (!this.take(/\}/y)) {
      const item = this.scalar() ?? this.fail("expected a value or }; values are separated by spaces");
      const isRange = typeof item === "number" && this.take(/\.\./y);
      items.push(isRange ? [item, Number(this.expect(/\d+/y, "a number"))] : item);
    }
    return { kind: "in", left, items };
  }

  private value(): SyntaxNode {
    const literal = this.scalar();
    if (literal !== undefined) return { kind: "literal", value: literal };
    const name = this.expect(/[a-z_]\w*(?:\.\w+)*/y, "a field or a function");
    let node: SyntaxNode = this.take(/\(/y)
      ? { kind: "call", name, args: this.nested(() => this.arguments()) }
      : { kind: "field", name };
    for (let count = 0; this.take(/\[/y); count++) {
      const key = this.take(/\*/y) ? undefined : (this.scalar() ?? this.fail("expected a key"));
      if (typeof key === "boolean" || count > 3) this.fail("this cannot be indexed so");
      node = key === undefined ? { kind: "each", of: node } : { kind: "index", of: node, key };
      this.expect(/\]/y, "]");
    }
    return node;
  }

  private arguments(): SyntaxNode[] {
    const args = [this.logic(0)];
    while (this.take(/,/y)) args.push(this.logic(0));
    this.expect(/\)/y, ")");
    return args;
  }

  private scalar(isRegex = false): Scalar | undefined {
    const raw = this.take(/r#{0,255}"/y);
    if (raw) {
      const closing = `"${raw.slice(1, -1)}`;
      const end = this.text.indexOf(closing, this.position);
      if (end < 0) this.fail("the string never ends");
      const value = this.text.slice(this.position, end);
      this.position = end + closing.length;
      return value;
    }
    const quoted = this.take(/"(?:[^"\\]|\\[\s\S])*"/y)?.slice(1, -1);
    if (quoted !== undefined)
      return isRegex ? quoted.replace(/\\(["\\])/g, (all, next) => (next === '"' ? next : all)) : this.unescape(quoted);
    const word = this.take(/(?:true|false)\b/y);
    if (word) return word === "true";
    const address = this.take(ADDRESS);
    if (address) return address;
    const digits = this.take(/-?\d+/y);
    return digits === undefined ? undefined : Number(digits);
  }

  private unescape(text: string): string {
    return text.replace(/\\(x[\da-fA-F]{2}|[0-7]{3}|[\s\S])/g, (_all, code: string) => {
      if (code.length === 3)
        return String.fromCharCode(code[0] === "x" ? Number.parseInt(code.slice(1), 16) : Number.parseInt(code, 8));
      return code === '"' || code === "\\" ? code : this.fail(`\\${code} is not an escape`);
    });
  }
}

/**
 * `sources` is given the text of each clause.
 *
 * @throws ExpressionError
 */
export const parseExpression = (text: string, sources?: Map<SyntaxNode, string>): SyntaxNode =>
  new Parser(text, sources).whole();

function childrenOf(node: SyntaxNode): SyntaxNode[] {
  if ("parts" in node) return node.parts;
  if ("args" in node) return node.args;
  if ("part" in node) return [node.part];
  if ("left" in node) return [node.left];
  return "of" in node ? [node.of] : [];
}

export const allNodes = (node: SyntaxNode): SyntaxNode[] => [node, ...childrenOf(node).flatMap(allNodes)];

/** The literal parts between a wildcard's stars. */
export function wildcardParts(pattern: string): string[] {
  const parts = [""];
  for (const [token] of pattern.matchAll(/\\[\s\S]?|\*+|[^\\*]+/g)) {
    if (token.startsWith("**")) throw new ExpressionError("a wildcard cannot hold **");
    if (token[0] === "\\" && !/^\\[\\*]$/.test(token))
      throw new ExpressionError(`${token} is not an escape in a wildcard`);
    if (token === "*") parts.push("");
    else parts[parts.length - 1] += token[0] === "\\" ? token.slice(1) : token;
  }
  return parts;
}
