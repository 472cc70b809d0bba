import { InputError } from "../policies/model/problems.js";
import { type CompareOptions, compare } from "./comparing.js";
import { writeOutput } from "./output-file.js";
import { layoutFor } from "./policy-option.js";
import { replay } from "./replay/outcome.js";
import { withTrafficShares } from "./replay/traffic-share.js";
import { reportPage } from "./report/page.js";
import { trafficSection } from "./report/traffic.js";
import { notice, print } from "./terminal.js";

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
