import type { CacheSettings } from "../../cloudflare/rulesets.js";
import type { Formula } from "../solver/formula.js";

/** A Cache Rule, or a Page Rule put in its terms. Of those that match, the last one decides each setting. */
export interface OldRule {
  /** How findings name and quote it. The parts of one Page Rule share it. */
  quoted: string;
  /** Words for a route's name. */
  hint: string;
  when: Formula;
  /** The text of each clause in `when`. */
  clauses: Map<Formula, string>;
  settings: CacheSettings;
  /** Regular expressions need the Business plan. */
  hasRegex?: boolean;
  isPageRule?: boolean;
  zone?: string;
}

export interface ImportFinding {
  kind:
    | ("not-imported" | "approximated" | "undone-bypass" | "shares-private" | "cached-404" | "get-only")
    | ("setting-left-out" | "no-effect" | "needs-worker" | "note");
  message: string;
  rule: string;
}

export type Report = (kind: ImportFinding["kind"], rule: Pick<OldRule, "quoted">, message: string) => void;
