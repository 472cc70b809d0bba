/** The input of `readRules`, and its output: rules with the names and shapes of Cloudflare's API. */

export type Source =
  /** A file or a folder. */
  | { path: string; name: string }
  /** Standard input. */
  | { name: string; text: string }
  | { name: string; data: unknown; notes?: string[] };

export interface FoundCacheRule {
  description?: string;
  ref?: string;
  expression: string;
  action?: string;
  enabled: boolean;
  action_parameters: Record<string, unknown>;
  phase?: string;
  /** Any text that tells the zones of one source apart. */
  zone?: string;
  /** Keys that the API does not have stay as they were written. */
  [other: string]: unknown;
}

export interface FoundPageRule {
  target: string;
  actions: { id: string; value?: unknown }[];
  priority?: number;
  status?: string;
  name?: string;
  zone?: string;
}

export interface FoundRules {
  /** In the order that they run, so the last match wins. Rules of other phases are among them. */
  cache: FoundCacheRule[];
  /** From the highest priority down, so the first match wins. */
  page: FoundPageRule[];
  notes: { source: string; message: string }[];
}

export const isEmpty = ({ cache, page }: FoundRules): boolean => !cache.length && !page.length;

export const together = (parts: Partial<FoundRules>[]): FoundRules => ({
  cache: parts.flatMap(({ cache = [] }) => cache),
  page: parts.flatMap(({ page = [] }) => page),
  notes: parts.flatMap(({ notes = [] }) => notes),
});
