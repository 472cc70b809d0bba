import { Document, isCollection, isScalar, type Node, visit, type YAMLMap, type YAMLSeq } from "yaml";
import { comment } from "../../../analysis/import/policy-text.js";
import type { LearntDraft } from "./draft.js";

const WIDTH = 120;

const wrapped = (line: string, indent = "", margin = 6): string[] =>
  (line.match(new RegExp(`\\S.{0,${WIDTH - margin - 3}}(?= |$)|\\S+`, "gs")) ?? []).map((part, index) =>
    index ? indent + part : part,
  );

/** The library gives each item of a long list a line. */
const packed = (text: string): string =>
  text.replace(/(?<=:)\n( +)\[\n((?:\1 {2}\S+\n)+)\1\]/g, (_list, indent: string, items: string) => {
    const line = `[${items.trim().split(/\s+/).join(" ")}]`;
    return wrapped(line, " ", indent.length)
      .map((part) => `\n${indent}${part}`)
      .join("");
  });

export function policyText({ definition, application, cookies, routes, notes }: LearntDraft, heading: string): string {
  const document = new Document(definition, { aliasDuplicateObjects: false });
  visit(document, (_key, node, path) => {
    if (!isCollection(node) || path.length < 3) return;
    const isEntry = [document.get("routes"), document.get("tests")].some(
      (list) => list === node || list === path.at(-1),
    );
    node.flow = !isEntry && (node.items.every(isScalar) || JSON.stringify(node).length < 100);
  });
  const say = (lines: string[]): string | undefined =>
    lines.length ? comment(lines.flatMap((line) => wrapped(line))) : undefined;
  const comments: Record<string, string[]> = {
    extends: application ? [`Recognised by ${application.evidence}.`] : [],
    signedIn: cookies.evidence.length ? cookies.evidence : ["No cookie that was tried changed a page."],
    otherCookies: cookies.otherCookies ? [cookies.otherCookies.reason] : [],
  };
  for (const { key } of (document.contents as YAMLMap<Node>).items) {
    key.commentBefore = say(comments[String(key)] ?? []);
    key.spaceBefore = ["signedIn", "routes", "tests"].includes(String(key));
  }
  (document.get("routes") as YAMLSeq<Node> | undefined)?.items.forEach((item, index) => {
    item.spaceBefore = index > 0;
    item.commentBefore = say(routes[index]?.evidence ?? []);
  });
  document.commentBefore = comment([...wrapped(heading), ...notes.flatMap((note) => wrapped(`- ${note}`, "  "))]);
  // The least width keeps a long path in one piece.
  return packed(document.toString({ lineWidth: WIDTH, minContentWidth: 2000, flowCollectionPadding: false }));
}
