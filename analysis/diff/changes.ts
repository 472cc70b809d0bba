/** Compares two placed policies over all requests. */

import { addAuthChanges } from "./auth-changes.js";
import { addBillingChanges } from "./billing-changes.js";
import type { Change } from "./change.js";
import { ChangeList, type PolicyVersion } from "./change-list.js";
import { addMergedEntries } from "./merged-entries.js";
import { regionPairs } from "./region-pairs.js";
import { addRouteChanges } from "./route-changes.js";
import { addSiteChanges } from "./site-changes.js";

/**
 * The highest risk first.
 *
 * @throws TooComplex
 */
export function changesBetween(old: PolicyVersion, next: PolicyVersion): Change[] {
  const list = new ChangeList(old, next);
  const pairs = regionPairs(old.policy, next.policy);
  addAuthChanges(list);
  addRouteChanges(list, pairs);
  addMergedEntries(list, pairs);
  addSiteChanges(list, pairs);
  addBillingChanges(list);
  return list.changes;
}
