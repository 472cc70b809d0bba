import { outlineOf } from "../../policies/decision/match-shape.js";
import type { Match } from "../../policies/decision/policy.js";
import type { OldRule } from "./old-rule.js";

/** Words that add nothing to a route's name. */
const FILLERS = new Set(
  "a an and or the set settings page for of on to in at from with do not no never don t rule rules cache caching cached bypass cloudflare".split(
    " ",
  ),
);

function wordsOf(text = "", most = 3): string {
  // Text after a dash or a bracket is an explanation.
  const [title = ""] = text.replace(/^\s*(\[[^\]]*\]|\d+\W+)/, "").split(/\s[-–—]+\s|[(;,]/);
  const words =
    title
      .normalize("NFKD")
      .replace(/\p{M}/gu, "")
      .toLowerCase()
      .match(/[a-z][a-z\d]*/g) ?? [];
  return words
    .filter((word) => !FILLERS.has(word))
    .slice(0, most)
    .join("-")
    .slice(0, 28);
}

/** Gives each route a name of its own, from its rules' descriptions or else from what it matches. */
export function routeNamer(): (rules: OldRule[], match: Match) => string {
  const taken = new Set<string>();
  return (rules, match) => {
    const { paths, hosts, extensions } = outlineOf(match);
    const [own, under] = [wordsOf(rules.at(-1)?.hint), rules.length > 1 && wordsOf(rules.at(-2)?.hint, 2)];
    const described = own && under && own !== under ? `${own}-in-${under}` : own;
    const stem =
      described ||
      wordsOf(paths?.[0]) ||
      (extensions && "files") ||
      wordsOf(hosts?.[0], 1) ||
      (paths?.[0] === "/" ? "home" : "pages");
    let name = stem;
    for (let count = 2; taken.has(name); count++) name = `${stem}-${count}`;
    taken.add(name);
    return name;
  };
}
