/** Formulas over the path that an origin is asked for, as formulas over the visitor's. */
import { all, any, constant, type Formula, like, likeAny, mapAtoms, NEVER, none } from "./formula.js";

/** The patterns that the rest of a path must match, once the path has begun with this text. */
function remainders(pattern: string, text: string): string[] {
  const after = (rest: string, character: string): string[] => {
    if (rest.startsWith("*")) return [rest, ...after(rest.slice(1), character)];
    return rest.startsWith(character) ? [rest.slice(1)] : [];
  };
  return [...text].reduce((rests, character) => [...new Set(rests.flatMap((one) => after(one, character)))], [pattern]);
}

const isUnder = (folder: string): Formula => likeAny("path", [folder, `${folder}/*`].filter(Boolean));

/** The paths under `from` that are in the set once `to` stands in its place. A regex must look only at a path's end. */
function movedUnder(formula: Formula, rewrite: { from: string; to: string }): Formula {
  const [from, to] = [rewrite.from.replace(/\/$/, ""), rewrite.to.replace(/\/$/, "")];
  const moved = mapAtoms(formula, "path", (atom) => {
    if (atom.regex) return atom;
    const rests = remainders(atom.pieces.join("*"), atom.ignoreCase ? to.toLowerCase() : to);
    const patterns = rests.map((rest) => from + rest);
    return any(likeAny("path", patterns, atom.ignoreCase), !to && atom.test("/") ? like("path", from) : NEVER);
  });
  return all(isUnder(from), moved);
}

export const rewrittenBy = ({ from }: { from: string }): Formula => isUnder(from.replace(/\/$/, ""));

/** The requests that are in the set after the rewrite. */
export const beforeRewrite = (formula: Formula, rewrite?: { from: string; to: string }): Formula =>
  rewrite ? any(all(none(rewrittenBy(rewrite)), formula), movedUnder(formula, rewrite)) : formula;

const atPath = (formula: Formula, path: string): Formula =>
  mapAtoms(formula, "path", ({ test }) => constant(test(path)));

/** What the rewrite makes of the set. */
export function afterRewrite(formula: Formula, rewrite?: { from: string; to: string }): Formula {
  if (!rewrite) return formula;
  const from = rewrite.from.replace(/\/$/, "");
  return any(
    all(none(rewrittenBy(rewrite)), formula),
    // The root becomes the folder only with its last slash.
    all(
      movedUnder(formula, { from: rewrite.to, to: from }),
      from ? all() : none(like("path", rewrite.to.replace(/\/$/, ""))),
    ),
    // The folder becomes the root with its last slash and without.
    from && rewrite.to === "/" ? all(like("path", "/"), atPath(formula, from)) : NEVER,
  );
}

/** The folders whose `index.html` is in the set. */
export function withIndexIn(formula: Formula): Formula {
  const reversed = (text: string): string => [...text].reverse().join("");
  const folders = mapAtoms(formula, "path", (atom) => {
    if (atom.regex) return constant(atom.test("/index.html"));
    const starts = remainders(reversed(atom.pieces.join("*")), reversed("index.html")).map(reversed);
    return likeAny("path", starts, atom.ignoreCase);
  });
  return all(like("path", "*/"), folders);
}

/** The `index.html` of each folder in the set. */
export function indexesOf(formula: Formula): Formula {
  const indexes = mapAtoms(formula, "path", ({ regex, test, pieces, ignoreCase }) =>
    regex ? constant(test("/")) : like("path", `${pieces.join("*")}index.html`, ignoreCase),
  );
  return all(like("path", "*/index.html"), indexes);
}
