/**
 * Most of a large policy is irrelevant to one path or host. A path starts with one prefix and so fails the tests
 * of all others, and a host does the same by its end. Cutting those away takes time only for what is left.
 */
import { inOrder, PrefixIndex } from "../../compiler/prefix-index.js";
import type { Budget } from "./budget.js";
import { ALWAYS, type Atom, atomsOf, exclude, type Formula, joined, NEVER, none } from "./formula.js";

const PARTS = ["path", "host"] as const;

type Anchored = (typeof PARTS)[number];
type Junction = Extract<Formula, { kind: "and" | "or" }>;

/** A shorter list is quicker to walk than to index. */
const WIDE = 8;

const isAnchored = (atom: Atom, part: Anchored): boolean => atom.part === part && !!atom.anchor;

/** Which anchored tests of a part may still pass. */
interface Focus {
  part: Anchored;
  /** At least the items that are filed under their anchors. */
  among(index: PrefixIndex<number>): number[];
  keeps(atom: Atom): boolean;
}

const nowhere = (part: Anchored): Focus => ({ part, among: () => [], keeps: () => false });

interface ListIndex {
  byAnchor: PrefixIndex<number>;
  /** Each operand where all of its anchored tests fail. */
  rests: Formula[];
  /** The places of the rests that still count. */
  standing: number[];
}

const indexes = { host: new WeakMap<Junction, ListIndex | null>(), path: new WeakMap<Junction, ListIndex | null>() };

/** Made when a list is met again, since many are built for one question. */
function indexOf(list: Junction, part: Anchored, budget: Budget): ListIndex | undefined {
  const known = indexes[part].get(list);
  if (known !== null) {
    if (!known) indexes[part].set(list, null);
    return known;
  }
  const filed = list.of.map((operand, place) =>
    atomsOf(operand).flatMap((atom): [string, number][] => (isAnchored(atom, part) ? [[atom.anchor, place]] : [])),
  );
  const rests = list.of.map((one, place) => (filed[place]?.length ? cut(one, nowhere(part), budget) : one));
  const neutral = list.kind === "and" ? ALWAYS : NEVER;
  const standing = rests.flatMap((rest, place) => (rest === neutral ? [] : place));
  const index = { byAnchor: new PrefixIndex(filed.flat()), rests, standing };
  indexes[part].set(list, index);
  return index;
}

function cut(formula: Formula, focus: Focus, budget: Budget): Formula {
  if (formula.kind === "atom") return isAnchored(formula, focus.part) && !focus.keeps(formula) ? NEVER : formula;
  if (formula.kind === "not") {
    const of = cut(formula.of, focus, budget);
    return of === formula.of ? formula : none(of);
  }
  const index = formula.of.length < WIDE ? undefined : indexOf(formula, focus.part, budget);
  if (index?.byAnchor.isEmpty) return formula;
  const touched = index && new Set(focus.among(index.byAnchor));
  const places = index && touched ? inOrder([...touched, ...index.standing]) : formula.of.keys();
  const absorbing = formula.kind === "and" ? NEVER : ALWAYS;
  const parts: Formula[] = [];
  for (const place of places) {
    const part = touched?.has(place) === false ? index?.rests[place] : cut(formula.of[place] as Formula, focus, budget);
    if (part === absorbing) return absorbing;
    parts.push(part as Formula);
  }
  budget.spend(parts.length);
  const isSame = formula.of.every((part, place) => part === parts[place]);
  return isSame ? formula : joined(formula.kind, parts);
}

const reach = (bounds: Atom[]): number => bounds.reduce((sum, { anchor }) => sum + 2 ** -anchor.length, 0);

/** Anchored tests, of which every request in the set passes one. */
function boundsOf(formula: Formula, part: Anchored): Atom[] | undefined {
  if (formula.kind === "atom") return isAnchored(formula, part) ? [formula] : undefined;
  if (formula.kind === "not") return undefined;
  let found: Atom[] | undefined = formula.kind === "or" ? [] : undefined;
  for (const operand of formula.of) {
    const bounds = boundsOf(operand, part);
    if (formula.kind === "or") {
      if (!bounds) return undefined;
      for (const atom of bounds) found?.push(atom);
    } else if (bounds && (!found || reach(bounds) < reach(found))) found = bounds;
  }
  return found;
}

function within(bounds: Atom[], part: Anchored): Focus {
  const filed = new PrefixIndex(bounds.map((atom): [string, Atom] => [atom.anchor, atom]));
  return {
    part,
    among: (index) => bounds.flatMap(({ anchor, pieces }) => index[pieces.length > 1 ? "around" : "above"](anchor)),
    keeps: (atom) => filed.around(atom.anchor).some((bound) => !exclude(bound, atom)),
  };
}

/** The same set, without the tests that its own paths and hosts rule out. */
export function narrowed(whole: Formula, budget: Budget): Formula {
  return PARTS.reduce((formula, part) => {
    const bounds = boundsOf(formula, part);
    return bounds ? cut(formula, within(bounds, part), budget) : formula;
  }, whole);
}
