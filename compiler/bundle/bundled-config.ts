import { parseExpression } from "@babel/parser";
import type { WorkerConfig } from "../../worker/config.js";
import { bundleWorker } from "./bundle.js";

/** The minifier picks whichever quote needs the fewest escapes. */
const PARSED_OBJECT = /JSON\.parse\(((['"`])\{(?:\\.|(?!\2)[^\\])*\2)\)/gs;

function textOf(literal: string): string {
  const node = parseExpression(literal);
  if (node.type === "StringLiteral") return node.value;
  return (node.type === "TemplateLiteral" && node.quasis[0]?.value.cooked) || "";
}

/**
 * The config inside a Worker's bundle. Undefined unless bundling it again gives the same bytes, which proves both that
 * it was read rightly and that the code around it is this release's.
 */
export function bundledConfig(content: string): WorkerConfig | undefined {
  for (const [, literal = ""] of content.matchAll(PARSED_OBJECT)) {
    try {
      const config: WorkerConfig = JSON.parse(textOf(literal));
      if (bundleWorker(config) === content) return config;
    } catch {
      // Other JSON, or another release's config.
    }
  }
  return undefined;
}
