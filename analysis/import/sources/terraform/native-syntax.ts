/** From the parser's trees to syntax. */
import { InputError } from "../../../../policies/schema/problems.js";
import { USE_TERRAFORM_SHOW } from "../unknown.js";
import { type Node, parseTrees, type Tree } from "./parse-trees.js";
import { type Block, type ExpressionForm, type HclBody, type HclExpression, type Loop, literal } from "./syntax.js";
import { templateText } from "./template-text.js";

export interface Text {
  name: string;
  text: string;
}

const all = (node: Node | undefined, type: string): Node[] =>
  node?.children.filter((child) => child.type === type) ?? [];
/** For a child that the grammar guarantees. */
const child = (node: Node, index: number): Node => node.children.at(index) as Node;

class TreeReader {
  constructor(
    private readonly source: string,
    private readonly where: (line: number) => string,
  ) {}

  private text = ({ start, end }: Node): string => this.source.slice(start, end).trim();
  private at = (node: Node, form: ExpressionForm): HclExpression => ({ ...form, where: this.where(node.line) });
  private inner = (node?: Node): HclExpression[] => all(node, "expression").map((part) => this.expression(part));
  private first = (node: Node): HclExpression => this.inner(node)[0] ?? literal("", this.where(node.line));

  body(holder: Node): HclBody {
    const [node] = all(holder, "body");
    const attributes = new Map<string, HclExpression>();
    for (const attribute of all(node, "attribute")) {
      const name = this.text(child(attribute, 0));
      if (attributes.has(name)) throw new InputError(`${this.where(attribute.line)}  ${name} is set twice. Keep one.`);
      attributes.set(name, this.first(attribute));
    }
    const blocks = all(node, "block").map((block): Block => {
      const [type = "", ...labels] = block.children
        .filter((part) => part.type === "identifier" || part.type === "string_lit")
        .map((part) => this.text(part).replace(/^"|"$/g, ""));
      return { type, labels, where: this.where(block.line), ...this.body(block) };
    });
    return { attributes, blocks };
  }

  private expression(node: Node): HclExpression {
    return child(node, 0).type === "conditional" ? this.choice(this.branches(node)) : this.term(node.children);
  }

  /** The grammar groups `a ? b : c ? d : e` from the left, and Terraform from the right. */
  private branches(node: Node): HclExpression[] {
    if (child(node, 0).type !== "conditional") return [this.term(node.children)];
    const [test, yes, no] = all(child(node, 0), "expression") as [Node, Node, Node];
    return [...this.branches(test), this.expression(yes), ...this.branches(no)];
  }

  private choice([test, yes, ...rest]: HclExpression[]): HclExpression {
    if (!test || !yes) return test as HclExpression;
    return { kind: "choice", test, yes, no: this.choice(rest), where: test.where };
  }

  /** A value, and the attributes, indexes and splats that follow it. */
  private term(nodes: Node[]): HclExpression {
    const [head, inside] = nodes as [Node, Node];
    return head.type === "("
      ? this.steps(this.expression(inside), nodes.slice(3))
      : this.steps(this.value(head), nodes.slice(1));
  }

  private steps(of: HclExpression, [step, ...rest]: Node[]): HclExpression {
    if (!step) return of;
    const { where } = of;
    const form = child(step, 0);
    if (step.type !== "splat") {
      const key = form.type === "new_index" ? this.first(form) : literal(this.text(step).slice(1).trim(), where);
      return this.steps({ kind: "part", of, key, where }, rest);
    }
    // `[*]` takes every step after it into the loop, and `.*` only those that start with a dot.
    const after = [...form.children.slice(1), ...rest];
    const end = form.type === "attr_splat" ? after.findIndex((node) => this.text(node).startsWith("[")) : -1;
    const within = end < 0 ? after : after.slice(0, end);
    const value = this.steps({ kind: "name", name: "*", where }, within);
    const over: HclExpression = { kind: "call", name: "[*]", args: [of], where };
    return this.steps({ kind: "for", valueName: "*", over, value, where }, after.slice(within.length));
  }

  private loop(intro: Node): Loop {
    const [valueName = "", keyName] = all(intro, "identifier").map(this.text).reverse();
    return { valueName, keyName, over: this.first(intro) };
  }

  private operation(node: Node): HclExpression {
    const index = node.children.findIndex(({ type }) => /^[-+*/%<>=!&|]+$/.test(type));
    const name = child(node, index).type;
    const right = this.term(node.children.slice(index + 1));
    if (!index) return this.at(node, { kind: "call", name: name === "-" ? "(-)" : name, args: [right] });
    const left = this.term(node.children.slice(0, index));
    if (name !== "&&" && name !== "||") return this.at(node, { kind: "call", name, args: [left, right] });
    const decided = literal(name === "||", left.where);
    const rest = this.at(node, { kind: "call", name: "tobool", args: [right] });
    return this.choice(name === "&&" ? [left, rest, decided] : [left, decided, rest]);
  }

  private value(node: Node): HclExpression {
    switch (node.type) {
      case "numeric_lit":
        return this.at(node, { kind: "literal", value: Number(this.text(node)) });
      case "bool_lit":
      case "null_lit":
        return this.at(node, { kind: "literal", value: JSON.parse(this.text(node)) });
      case "string_lit":
      case "quoted_template":
      case "heredoc_template":
        return this.template(node);
      case "variable_expr":
        return this.at(node, { kind: "name", name: this.text(node) });
      case "tuple":
        return this.at(node, { kind: "tuple", items: this.inner(node) });
      case "object":
        return this.at(node, { kind: "object", entries: all(node, "object_elem").map((entry) => this.entry(entry)) });
      case "function_call": {
        const [args] = all(node, "function_arguments");
        const spread = all(args, "ellipsis").length > 0;
        return this.at(node, { kind: "call", name: this.text(child(node, 0)), args: this.inner(args), spread });
      }
      case "for_tuple_expr":
      case "for_object_expr": {
        const [value, key] = this.inner(node).reverse() as [HclExpression, HclExpression?];
        const [test] = this.inner(all(node, "for_cond")[0]);
        const grouped = all(node, "ellipsis").length > 0;
        return this.at(node, { kind: "for", ...this.loop(child(node, 1)), key, value, test, grouped });
      }
      case "unary_operation":
      case "binary_operation":
        return this.operation(node);
      default:
        return this.value(child(node, 0));
    }
  }

  private entry(node: Node): [HclExpression, HclExpression] {
    const [key, value] = this.inner(node) as [HclExpression, HclExpression];
    const word = this.text(child(node, 0));
    return [/^[\p{L}_][\p{L}\d_-]*$/u.test(word) ? literal(word, key.where) : key, value];
  }

  template(node: Node, isFile = false): HclExpression {
    const after = templateText(node, this.source, isFile);
    const where = this.where(node.line);
    const run = (opening: Node, nodes: Node[]): HclExpression => {
      const text = (mark: Node): HclExpression[] =>
        after.get(mark) ? [literal(after.get(mark) as string, where)] : [];
      const parts = nodes.flatMap((part) => {
        if (part.type === "template_interpolation") return [this.first(part), ...text(part)];
        return part.type === "template_directive"
          ? [directive(child(part, 0)), ...text(child(child(part, 0), -1))]
          : [];
      });
      return { kind: "template", parts: [...text(opening), ...parts], where };
    };
    const directive = ({ type, children }: Node): HclExpression => {
      const opening = children[0] as Node;
      const middle = children.findIndex((part) => part.type === "template_else_intro");
      const value = run(opening, middle < 0 ? children : children.slice(0, middle));
      if (type === "template_for") {
        const args: HclExpression[] = [literal("", where), { kind: "for", ...this.loop(opening), value, where }];
        return { kind: "call", name: "join", args, where };
      }
      const no = middle < 0 ? literal("", where) : run(children[middle] as Node, children.slice(middle));
      return this.choice([this.first(opening), value, no]);
    };
    const whole = run(node, node.children);
    // `"${a}"` is `a` itself, of whatever type.
    const isAlone =
      whole.kind === "template" && whole.parts.length === 1 && (isFile || node.type !== "heredoc_template");
    return (isAlone && whole.parts[0]) || whole;
  }
}

function rootOf(tree: Tree | undefined, where: (line: number) => string): Node {
  if (tree && "type" in tree && !all(tree, "object").length) return tree;
  const problem = tree && "problem" in tree ? tree.problem : "This is JSON, so the file's name must end in .json";
  throw new InputError(
    `${where(tree?.line ?? 1)}  ${problem}. Check it with terraform validate. ${USE_TERRAFORM_SHOW}`,
  );
}

/** Parses the files in one go. Each function gives a body, or throws for an error in that file alone. */
export function parseBodies(files: Text[]): (() => HclBody)[] {
  const trees = parseTrees(files.map(({ text }) => `${text}\n`));
  return files.map(({ name, text }, index) => {
    const where = (line: number): string => `${name}:${line}`;
    return () => new TreeReader(`${text}\n`, where).body(rootOf(trees[index], where));
  });
}

const heredocIn = (node: Node): Node | undefined =>
  node.type === "heredoc_template" ? node : node.children.map(heredocIn).find(Boolean);

/** For templates that stand alone: the files of `templatefile`, and the strings of JSON. */
export function parseTemplates(templates: Text[]): HclExpression[] {
  const sources = templates.map(({ text }) => `a = <<END_OF_TEMPLATE\n${text}\nEND_OF_TEMPLATE\n`);
  return parseTrees(sources).map((tree, index) => {
    const where = (): string => templates[index]?.name ?? "";
    return new TreeReader(sources[index] as string, where).template(heredocIn(rootOf(tree, where)) as Node, true);
  });
}
