import { Document, isCollection, isScalar, type Node, visit, type YAMLMap, type YAMLSeq } from "yaml";
import { printable } from "../../policies/schema/problems.js";
import type { ImportDraft } from "./draft.js";
import type { ImportFinding } from "./old-rule.js";
import { PLACEHOLDER_HOST } from "./sites.js";

/** Each line stays a comment, whatever it holds. */
export const comment = (lines: string[]): string =>
  lines.map((line) => ` ${printable(line).replace(/[\u2028\u2029]/g, " ")}`).join("\n");

const shortened = (text: string): string => (text.length > 200 ? `${text.slice(0, 197)}...` : text);

export function policyText(
  { hosts, plan, signedIn, otherwise, routes }: ImportDraft,
  findings: ImportFinding[],
): string {
  const document = new Document(
    {
      version: 1,
      hosts,
      plan,
      signedIn: Object.keys(signedIn).length ? signedIn : undefined,
      otherwise,
      routes: routes.map(({ route }) => route),
    },
    { aliasDuplicateObjects: false },
  );
  visit(document, (key, node, path) => {
    if (!isCollection(node) || node === document.get("routes") || path.length < 3) return;
    // Whatever fits a line below a route, and every plain list.
    const isRoute = key !== "value" && path.at(-1) === document.get("routes");
    node.flow = !isRoute && (node.items.every(isScalar) || JSON.stringify(node).length < 100);
  });
  const note = (key: string, text: string): void => {
    const pair = (document.contents as YAMLMap<Node>).items.find((item) => String(item.key) === key);
    if (pair) pair.key.commentBefore = comment([text]);
  };
  if (hosts.includes(PLACEHOLDER_HOST))
    note("hosts", "PLACEHOLDER: the rules name no host. Put your own here, or import with --host.");
  note("plan", "The lowest plan that supports the rules, unless --plan was given. Set it to your zone's plan.");
  note("signedIn", "The cookies and headers for which the rules bypassed every cached page.");
  if (otherwise !== "bypass")
    note(
      "otherwise",
      "As before: Cloudflare caches its default file extensions where no route matches. bypass is safer.",
    );
  (document.get("routes") as YAMLSeq<Node>).items.forEach((item, index) => {
    const from = routes[index]?.from ?? [];
    item.spaceBefore = index > 0;
    item.commentBefore = comment(
      from.length
        ? from.map(({ quoted }) => `From ${shortened(quoted)}`)
        : ["A policy needs a route, and this one changes nothing."],
    );
  });
  const lost = findings
    .filter(({ kind }) => kind === "not-imported" || kind === "setting-left-out")
    .flatMap(({ rule, message }) => [`- ${rule}`, `  ${message}`]);
  document.commentBefore = comment(["Imported from Cloudflare's rules. Read it through, and run `cachewright check`."]);
  if (lost.length) document.comment = comment(["Not imported:", ...lost]);
  return document.toString({ lineWidth: 0, flowCollectionPadding: false });
}
