import type { Location, Path } from "../schema/problems.js";

/** A policy as it was written, before validation. */
export interface PolicySource {
  data: unknown;
  /** Where the path stands, or its nearest ancestor; `depth` says how many steps were found. */
  find(path: Path): { location: Location; depth: number };
  /** Other files that it was built from. */
  imports?: string[];
}

/** One step into a syntax tree: the child, and the node whose position stands for it. */
export type PathStep<Node> = (node: Node, step: string | number) => { node: Node; at: Node } | undefined;

/** Follows a path as far as the tree goes. */
export function descend<Node>(root: Node, path: Path, into: PathStep<Node>): { at: Node; depth: number } {
  let found = { node: root, at: root };
  let depth = 0;
  for (const step of path) {
    const next = into(found.node, step);
    if (!next) break;
    found = next;
    depth++;
  }
  return { at: found.at, depth };
}

export const objectSource = (data: unknown): PolicySource => ({
  data,
  find: () => ({ location: { file: "policy" }, depth: 0 }),
});
