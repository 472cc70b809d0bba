import type { CacheSettings } from "../../cloudflare/rulesets.js";

/** A Cache Rule, or a Page Rule put in its terms. */
export interface OldRule {
  /** How findings name and quote it. */
  quoted: string;
  /** Words for a route's name. */
  hint: string;
  expression: string;
  settings: CacheSettings;
  /** A Page Rule: where it matches, none of lower priority counts. */
  exclusive: boolean;
}

export interface ImportFinding {
  kind: "not-imported" | "approximated" | "undone-bypass" | "shares-private" | "cached-404" | "get-only";
  message: string;
  rule: string;
}

export type Report = (kind: ImportFinding["kind"], rule: Pick<OldRule, "quoted">, message: string) => void;
