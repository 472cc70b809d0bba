import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { compileFunction } from "node:vm";
import type * as Babel from "@babel/parser";
import type { Node } from "@babel/types";
import type * as Esbuild from "esbuild";
import { type Path, PolicyError } from "../schema/problems.js";
import { packageRoot } from "./package-root.js";
import { descend, type PathStep, type PolicySource } from "./source.js";

// Both libraries are slow to load, and a YAML policy needs neither.
const load = createRequire(import.meta.url);

function bundle(text: string, file: string, name: string): { code: string; imports: string[] } {
  const folder = dirname(file);
  const definition = join(packageRoot, "policies/schema/definition.ts");
  try {
    const { outputFiles, metafile } = (load("esbuild") as typeof Esbuild).buildSync({
      stdin: { contents: text, loader: "ts", resolveDir: folder },
      absWorkingDir: folder,
      // The package's main entry would load Pulumi, only for an identity function.
      alias: { cachewright: definition, "cachewright/policy": definition },
      bundle: true,
      packages: "external",
      platform: "node",
      format: "cjs",
      metafile: true,
      write: false,
      logLevel: "silent",
    });
    const imports = Object.keys(metafile.inputs).filter((input) => input !== "<stdin>");
    return { code: outputFiles[0]?.text ?? "", imports: imports.map((input) => resolve(folder, input)) };
  } catch (error) {
    const { errors } = error as Esbuild.BuildFailure;
    if (!errors) throw error;
    throw new PolicyError(
      errors.map(({ location, text: message }) => ({
        file: !location || location.file === "<stdin>" ? name : join(dirname(name), location.file),
        line: location?.line ?? 1,
        column: (location?.column ?? 0) + 1,
        message: `${message}.`,
      })),
    );
  }
}

function evaluate(code: string, file: string, name: string): unknown {
  const module: { exports: { default?: unknown; __esModule?: boolean } } = { exports: {} };
  const fail = (message: string): PolicyError => new PolicyError([{ file: name, line: 1, column: 1, message }]);
  try {
    compileFunction(code, ["module", "exports", "require"])(module, module.exports, createRequire(file));
  } catch (error) {
    throw fail(`Running the policy threw: ${error instanceof Error ? error.message : String(error)}`);
  }
  const policy = module.exports.__esModule ? module.exports.default : module.exports;
  if (!policy) throw fail("There is no default export. End the file with: export default definePolicy({ ... })");
  return policy;
}

/** Follows a path through the exported literal and the constants that it names. */
function findInModule(text: string, file: string, path: Path): ReturnType<PolicySource["find"]> {
  const { parse } = load("@babel/parser") as typeof Babel;
  const { program } = parse(text, { sourceType: "module", plugins: ["typescript"], errorRecovery: true });
  const constants = new Map<string, Node>();
  let root: Node = program;
  for (const statement of program.body) {
    if (statement.type === "ExportDefaultDeclaration") root = statement.declaration;
    const declaration = statement.type === "ExportNamedDeclaration" ? statement.declaration : statement;
    if (declaration?.type !== "VariableDeclaration") continue;
    for (const { id, init } of declaration.declarations)
      if (id.type === "Identifier" && init) constants.set(id.name, init);
  }
  const literal = (node: Node): Node => {
    if (node.type === "TSAsExpression" || node.type === "TSSatisfiesExpression") return literal(node.expression);
    const inner =
      node.type === "CallExpression" ? node.arguments[0] : node.type === "Identifier" && constants.get(node.name);
    return inner ? literal(inner) : node;
  };
  const written = (node?: Node): string | undefined => {
    if (node?.type === "Identifier") return node.name;
    return node?.type === "StringLiteral" || node?.type === "NumericLiteral" ? String(node.value) : undefined;
  };
  const into: PathStep<Node> = (parent, step) => {
    const node = literal(parent);
    if (node.type === "ObjectExpression") {
      const found = node.properties.find(
        (item) => item.type === "ObjectProperty" && written(item.key) === String(step),
      );
      return found?.type === "ObjectProperty" ? { node: found.value, at: found } : undefined;
    }
    if (node.type !== "ArrayExpression") return undefined;
    const item =
      typeof step === "number"
        ? node.elements[step]
        : node.elements.find((element) => element && written(into(element, "name")?.node) === step);
    return item ? { node: item, at: item } : undefined;
  };
  const { at, depth } = descend(root, path, into);
  return { location: { file, line: at.loc?.start.line ?? 1, column: (at.loc?.start.column ?? 0) + 1 }, depth };
}

/** Runs a TypeScript or JavaScript policy and takes its default export. */
export function moduleSource(text: string, file: string, name: string): PolicySource {
  const { code, imports } = bundle(text, file, name);
  return { data: evaluate(code, file, name), imports, find: (path) => findInModule(text, name, path) };
}
