import { type CompareOptions, compare } from "../../analysis/diff/diff.js";
import { withTrafficShares } from "../../analysis/diff/traffic-share.js";
import { replay } from "../../analysis/replay/replay.js";
import { reportPage } from "../../analysis/report/page.js";
import { trafficSection } from "../../analysis/report/traffic.js";
import { layoutFor } from "../../compiler/stack-files.js";
import { writeOutput } from "../../policies/loading/output-file.js";
import { InputError } from "../../policies/schema/problems.js";
import { notice, print } from "../terminal.js";

export async function run(
  old: string | undefined,
  next: string | undefined,
  options: CompareOptions & { out: string; traffic?: string },
): Promise<number> {
  const { traffic } = options;
  const diff = old === undefined && options.base === undefined ? undefined : compare(old, next, options);
  const layout = diff?.layout ?? layoutFor(options);
  if (diff && traffic === "-")
    throw new InputError("A report on a change reads the log twice, so give --traffic a file.");
  if (diff && traffic) diff.changes = await withTrafficShares(diff.changes, traffic);
  const more = traffic ? trafficSection(await replay(traffic, layout)) : undefined;
  const page = reportPage({ layout, diff, oldPolicy: diff?.oldPolicy, more });
  if (options.out === "-") {
    print(page);
  } else {
    writeOutput(options.out, page);
    notice(`Wrote ${options.out}`);
  }
  return 0;
}
