import { someOf } from "../../../policies/decision/words/format.js";
import type { RouteDefinition } from "../../../policies/schema/route.js";
import * as read from "../../../policies/schema/values.js";
import { distinct } from "../grouping.js";
import type { Page } from "../survey/page.js";
import { accepts } from "../valid-values.js";

/** `evidence` holds the lines of the comment above the route. */
export type DraftedRoute = RouteDefinition & { name: string; evidence: string[] };

export const examples = (pages: Page[], most = 3): string => someOf(distinct(pages.map(({ path }) => path)), most);

/** Whether a pattern can match this path and no other. */
export const isLiteral = (path: string): boolean =>
  !path.includes("*") && path.length <= 200 && accepts(read.path, path);
