/**
 * Parses HCL with tree-sitter. Its WebAssembly starts only asynchronously, and `importRules` is synchronous, so it
 * runs in a process of its own. HashiCorp's parser as `hcl2json` loses lines, and the order of `dynamic` blocks.
 */
import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";
import { InputError } from "../../../../policies/schema/problems.js";
import { USE_TERRAFORM_SHOW } from "../unknown.js";

export interface Node {
  type: string;
  start: number;
  end: number;
  line: number;
  children: Node[];
}

/** A tree, or the first syntax error in its text. */
export type Tree = Node | { line: number; problem: string };

const SCRIPT = `
const [runtime, grammar] = process.argv.slice(1);
const { Parser, Language } = require(runtime);
const line = (node) => node.startPosition.row + 1;
function plain(node, depth) {
  if (depth > 600) throw { line: line(node), problem: "This is nested too deep" };
  const children = node.children.filter(({ type }) => type !== "comment").map((child) => plain(child, depth + 1));
  const reach = node.endPosition.row > line(node) ? ", from here to line " + (node.endPosition.row + 1) : "";
  if (node.isError || node.isMissing) throw { line: line(node), problem: "This cannot be read as Terraform" + reach };
  return { type: node.type, start: node.startIndex, end: node.endIndex, line: line(node), children };
}
Parser.init().then(async () => {
  const parser = new Parser().setLanguage(await Language.load(grammar));
  const trees = JSON.parse(await require("node:stream/consumers").text(process.stdin)).map((text) => {
    try {
      const { rootNode } = parser.parse(text);
      const tree = plain(rootNode, 0);
      return rootNode.hasError ? { line: 1, problem: "This cannot be read as Terraform" } : tree;
    } catch (error) {
      if (error.problem) return error;
      throw error;
    }
  });
  process.stdout.write(JSON.stringify(trees));
});`;

function parserFiles(): string[] {
  const { resolve } = createRequire(import.meta.url);
  try {
    return [resolve("web-tree-sitter"), resolve("@tree-sitter-grammars/tree-sitter-hcl/tree-sitter-hcl.wasm")];
  } catch (cause) {
    // The grammar is optional because its install script, for a binding that is not used here, can fail.
    throw new InputError(
      `The parser for Terraform is not installed. Run npm install --ignore-scripts web-tree-sitter @tree-sitter-grammars/tree-sitter-hcl. ${USE_TERRAFORM_SHOW}`,
      { cause },
    );
  }
}

export function parseTrees(texts: string[]): Tree[] {
  if (!texts.length) return [];
  const { status, stdout, stderr, error } = spawnSync(process.execPath, ["-e", SCRIPT, ...parserFiles()], {
    input: JSON.stringify(texts),
    encoding: "utf8",
    maxBuffer: 2 ** 28,
  });
  if (status === 0) return JSON.parse(stdout);
  const cause = error?.message ?? /^\w*Error.*/m.exec(stderr)?.[0] ?? "it was stopped";
  throw new InputError(`The parser for Terraform failed: ${cause}. Give fewer or smaller files. ${USE_TERRAFORM_SHOW}`);
}
