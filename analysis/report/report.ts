import { layoutFor } from "../../compiler/stack-files.js";
import type { LoadOptions } from "../../policies/loading/layers.js";
import { InputError } from "../../policies/schema/problems.js";
import { compare, type OldPolicy } from "../diff/diff.js";
import { type TrafficOptions, withTrafficShares } from "../diff/traffic-share.js";
import { outcomeOf } from "../replay/outcome.js";
import { reportPage } from "./page.js";

/** One HTML page about a policy, and about its change if there is an old one. */
export async function report(
  old: OldPolicy | undefined,
  policy: string,
  options: LoadOptions & Partial<TrafficOptions>,
): Promise<string> {
  const { traffic } = options;
  const diff = old === undefined ? undefined : compare(old, policy, options);
  const layout = diff?.layout ?? layoutFor({ ...options, policy });
  if (diff && traffic === "-")
    throw new InputError("A report on a change reads the log twice, so give --traffic a file.");
  if (diff && traffic) diff.changes = await withTrafficShares(diff.changes, { ...options, traffic });
  const replayed = traffic ? await outcomeOf(traffic, layout) : undefined;
  return reportPage({ layout, diff, oldPolicy: diff?.oldPolicy, traffic: replayed });
}
