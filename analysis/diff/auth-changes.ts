import type { Policy } from "../../policies/decision/policy.js";
import { describeFeatures } from "../../policies/decision/words/feature-summary.js";
import type { Region } from "../solver/cases.js";
import { all } from "../solver/formula.js";
import type { ChangeList } from "./change-list.js";
import { regionPairs } from "./region-pairs.js";

const withAuthOnly = (policy: Policy): Policy => ({ ...policy, routes: policy.routes.filter(({ auth }) => auth) });

const textOf = ({ route }: Region): string => describeFeatures({ auth: route?.auth }).auth ?? "none";

/** Edge authentication is compared separately from the routes, since it also applies where a bypass wins. */
export function addAuthChanges(list: ChangeList): void {
  for (const [from, to] of regionPairs(withAuthOnly(list.old), withAuthOnly(list.next))) {
    if (textOf(from) === textOf(to)) continue;
    const summary = `${(from.route ?? to.route)?.name}: auth ${textOf(from)} -> ${textOf(to)}`;
    // Any change to existing authentication may let in someone new.
    list.add({ risk: from.route ? "high" : "medium", summary, requests: all(from.wins, to.wins) });
  }
}
