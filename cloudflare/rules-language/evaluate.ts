/** Type-checks a parsed expression and turns it into a function. */
import { automatonTest } from "../../policies/decision/automaton.js";
import { partsTest, type Test } from "../../policies/decision/wildcard.js";
import { compileRegex } from "../../policies/regex/compile.js";
import { BadValue } from "../../policies/schema/values.js";
import {
  ExpressionError,
  type Operator,
  parseExpression,
  type Scalar,
  type SyntaxNode,
  wildcardParts,
} from "./syntax.js";
import { FIELDS, FUNCTIONS, type RuleInput, type RuleValue, type Type } from "./vocabulary.js";

interface Compiled {
  type: Type;
  /** After `[*]`: it gives an array, and what follows applies to each item. */
  each?: boolean;
  run(subject: RuleInput): RuleValue;
}

function refuse(message: string): never {
  throw new ExpressionError(message);
}

function regexTest(pattern: string): Test {
  try {
    return automatonTest(compileRegex(pattern));
  } catch (error) {
    if (!(error instanceof BadValue)) throw error;
  }
  // Someone else's rule may hold more than a policy can.
  try {
    const regex = new RegExp(
      pattern.replace(/^\(\?i\)/, "").replaceAll("(?P<", "(?<"),
      pattern.startsWith("(?i)") ? "i" : "",
    );
    return (text) => regex.test(text);
  } catch {
    return refuse(`${JSON.stringify(pattern)} is not a regular expression`);
  }
}

function comparer(operator: Operator, right: Scalar): (left: never) => boolean {
  if (operator === "eq") return (left) => left === right;
  if (operator === "ne") return (left) => left !== right;
  if (operator === "lt") return (left: Scalar) => left < right;
  if (operator === "le") return (left: Scalar) => left <= right;
  if (operator === "gt") return (left: Scalar) => left > right;
  if (operator === "ge") return (left: Scalar) => left >= right;
  if (typeof right !== "string") return refuse(`${operator} needs a string`);
  if (operator === "contains") return (left: string) => left.includes(right);
  if (operator === "strict wildcard") return partsTest(wildcardParts(right));
  if (operator === "matches") return regexTest(right);
  const test = partsTest(wildcardParts(right.toLowerCase()));
  return (left: string) => test(left.toLowerCase());
}

/** Applies a function to a value or, after `[*]`, to each item. */
function mapped(source: Compiled, gives: Type, apply: (value: never, subject: RuleInput) => RuleValue): Compiled {
  if (source.each) {
    const run = (subject: RuleInput): RuleValue =>
      ((source.run(subject) ?? []) as never[]).map((item) => apply(item, subject)) as RuleValue;
    return { type: gives === "boolean" ? "booleans" : "strings", run };
  }
  return {
    type: gives,
    run(subject) {
      const value = source.run(subject);
      // A missing value makes every comparison false.
      if (value === undefined) return gives === "boolean" ? false : undefined;
      return apply(value as never, subject);
    },
  };
}

function test(left: SyntaxNode, values: Scalar[], apply: (value: never) => boolean): Compiled {
  const source = compile(left);
  if (left.kind === "literal") refuse("a comparison starts with a field or a function");
  const wrong = values.find((value) => typeof value !== source.type);
  if (wrong !== undefined) refuse(`a value of type ${source.type} cannot be compared with ${JSON.stringify(wrong)}`);
  return mapped(source, "boolean", apply);
}

function asTest({ type, each, run }: Compiled): (subject: RuleInput) => boolean {
  if (type !== "boolean" || each) refuse(`expected true or false, and found ${type}`);
  return (subject) => run(subject) === true;
}

/** @throws ExpressionError */
export const nodeTest = (node: SyntaxNode): ((subject: RuleInput) => boolean) => asTest(compile(node));

function call(name: string, args: SyntaxNode[]): Compiled {
  const builtin = FUNCTIONS.get(name) ?? refuse(`unknown function ${name}`);
  if (args.length < builtin.arity[0] || args.length > builtin.arity[1])
    refuse(`${name} has the wrong number of arguments`);
  const [first, ...rest] = args.map(compile) as [Compiled, ...Compiled[]];
  if (!builtin.takes.includes(first.type)) refuse(`${name} cannot take ${first.type}`);
  return mapped(first, builtin.gives, (value, subject) =>
    builtin.run(value, ...rest.map(({ run }) => run(subject) as never)),
  );
}

function index(of: SyntaxNode, key: string | number): Compiled {
  const source = compile(of);
  if (source.type === "map" && typeof key === "string")
    return mapped(source, "strings", (map: Map<string, string[]>) => map.get(key));
  if (source.type === "strings" && typeof key === "number")
    return mapped(source, "string", (all: string[]) => all[key]);
  return refuse(`${source.type} cannot be indexed by ${JSON.stringify(key)}`);
}

const JOINS = {
  and: (values: boolean[]) => !values.includes(false),
  or: (values: boolean[]) => values.includes(true),
  xor: (values: boolean[]) => values.filter(Boolean).length % 2 === 1,
};

/** Of single truths, or item by item of arrays of them, as Cloudflare's engine does it. */
function logic(nodes: SyntaxNode[], join: (values: boolean[]) => boolean): Compiled {
  const parts = nodes.map(compile);
  if (parts.every(({ type }) => type === "booleans")) {
    const run = (subject: RuleInput): boolean[] => {
      const arrays = parts.map((part) => part.run(subject) as boolean[]);
      const length = Math.min(...arrays.map((array) => array.length));
      return Array.from({ length }, (_item, at) => join(arrays.map((array) => array[at] as boolean)));
    };
    return { type: "booleans", run };
  }
  const tests = parts.map(asTest);
  if (join === JOINS.and) return { type: "boolean", run: (subject) => tests.every((holds) => holds(subject)) };
  if (join === JOINS.or) return { type: "boolean", run: (subject) => tests.some((holds) => holds(subject)) };
  return { type: "boolean", run: (subject) => join(tests.map((holds) => holds(subject))) };
}

function compile(node: SyntaxNode): Compiled {
  switch (node.kind) {
    case "literal":
      return { type: typeof node.value as Type, run: () => node.value };
    case "field": {
      const [type, run] = FIELDS.get(node.name) ?? refuse(`unknown field ${node.name}`);
      return { type, run };
    }
    case "call":
      return call(node.name, node.args);
    case "index":
      return index(node.of, node.key);
    case "each": {
      const source = compile(node.of);
      return source.type === "strings" ? { type: "string", each: true, run: source.run } : refuse("[*] needs an array");
    }
    case "compare":
      return test(node.left, [node.right], comparer(node.operator, node.right));
    case "in":
      return test(node.left, node.items.flat(), (value) =>
        node.items.some((item) => (Array.isArray(item) ? item[0] <= value && value <= item[1] : item === value)),
      );
    case "in-list":
      return refuse(`the list ${node.list} is unknown here`);
    case "not":
      return logic([node.part], ([value]) => !value);
    default:
      return logic(node.parts, JOINS[node.kind]);
  }
}

const MAX_REMEMBERED = 5000;
const remembered = new Map<string, (subject: RuleInput) => boolean>();

/** @throws ExpressionError */
export function expressionTest(text: string): (subject: RuleInput) => boolean {
  const known = remembered.get(text);
  if (known) return known;
  const compiled = nodeTest(parseExpression(text));
  if (remembered.size >= MAX_REMEMBERED) remembered.clear();
  remembered.set(text, compiled);
  return compiled;
}

/** For the expressions that compute a redirect's target, a rewritten query or a header. */
export function expressionText(text: string): (subject: RuleInput) => string {
  const { type, each, run } = compile(parseExpression(text));
  if (type !== "string" || each) refuse(`expected text, and found ${type}`);
  return (subject) => String(run(subject) ?? "");
}

/** For the expressions that compute cache tags. */
export function expressionList(text: string): (subject: RuleInput) => string[] {
  const { type, run } = compile(parseExpression(text));
  if (type !== "strings") refuse(`expected an array of texts, and found ${type}`);
  return (subject) => (run(subject) ?? []) as string[];
}
