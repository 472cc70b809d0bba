/** The cookies and headers that the old rules treat as `signedIn` would. */
import { all, type Formula, NEVER, none, substituted } from "../solver/formula.js";
import { matchOf } from "./match-conditions.js";
import { conditionsOf, isLeaf, mayMeet, type RequestSets } from "./request-sets.js";
import { isAssets } from "./route-settings.js";
import type { MergedRule } from "./stacking.js";

export interface Logins {
  signedIn: { cookies?: string[]; headers?: string[] };
  /** A set as it is for anonymous visitors. */
  anonymous(formula: Formula): Formula;
  /** Whether logged-in users got a rule's cached responses too. */
  shares(layer: MergedRule): boolean;
}

const CREDENTIAL = /auth|token|key|sess|user/;

type LoginMark = [key: keyof Logins["signedIn"], name: string];

/** The login cookie or header that a leaf could test. */
function markOf(leaf: Formula): LoginMark | undefined {
  const { cookies, headers } = (isLeaf(leaf) && matchOf(leaf)) || {};
  if (Array.isArray(cookies)) return ["cookies", cookies[0]];
  return Array.isArray(headers) && CREDENTIAL.test(headers[0]) && headers[0] !== "user-agent"
    ? ["headers", headers[0]]
    : undefined;
}

const without =
  (marks: string[]) =>
  (formula: Formula): Formula =>
    substituted(formula, (part) => (marks.includes(String(markOf(part))) ? NEVER : isLeaf(part) ? part : undefined));

export function loginsOf(layers: MergedRule[], bypasses: Formula[], sets: RequestSets): Logins {
  const candidates = new Map<string, Formula>();
  const collect = (formula: Formula, isBypass: boolean): unknown =>
    substituted(formula, (part, holding) => {
      if (holding === isBypass && markOf(part)) candidates.set(String(markOf(part)), part);
      return isLeaf(part) ? part : undefined;
    });
  for (const when of bypasses) collect(when, true);
  for (const { when } of layers) collect(when, false);

  const cachedBy = (layer: MergedRule): Formula => {
    const above = [...bypasses, ...conditionsOf(layers.slice(0, layers.indexOf(layer)))];
    return all(layer.when, none(...above.filter((other) => mayMeet(other, layer.when))));
  };
  const ignores = (marks: string[], layer: MergedRule): boolean =>
    sets.covers(cachedBy(layer), without(marks)(cachedBy(layer)));
  const signedIn: Logins["signedIn"] = {};
  const marks: string[] = [];
  for (const [mark, leaf] of candidates) {
    const [key, name] = markOf(leaf) as LoginMark;
    const fits = (layer: MergedRule): boolean =>
      !sets.example(leaf, cachedBy(layer)) || (key === "cookies" && isAssets(layer.when) && ignores([mark], layer));
    if (!layers.every(fits) || sets.covers(NEVER, leaf)) continue;
    if (!bypasses.every((when) => sets.covers(when, without([mark])(when)))) continue;
    marks.push(mark);
    signedIn[key] = [...(signedIn[key] ?? []), name];
  }
  const cookies = marks.filter((mark) => mark.startsWith("cookies"));
  return { signedIn, anonymous: without(marks), shares: (layer) => !cookies.length || ignores(cookies, layer) };
}
