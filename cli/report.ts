import { type CompareOptions, compare } from "./comparing.js";
import { writeOutput } from "./output-file.js";
import { layoutFor } from "./policy-option.js";
import { reportPage } from "./report/page.js";
import { notice, print } from "./terminal.js";

export function run(
  old: string | undefined,
  next: string | undefined,
  options: CompareOptions & { out: string },
): number {
  const diff = old === undefined && options.base === undefined ? undefined : compare(old, next, options);
  const page = reportPage({ layout: diff?.layout ?? layoutFor(options), diff, oldPolicy: diff?.oldPolicy });
  if (options.out === "-") {
    print(page);
  } else {
    writeOutput(options.out, page);
    notice(`Wrote ${options.out}`);
  }
  return 0;
}
