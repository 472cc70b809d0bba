import { writeOutput } from "../../policies/loading/output-file.js";
import type { CommandDefinition } from "../command.js";
import { type ComparisonFlags, sidesOf, withComparison } from "../comparison-flags.js";
import { notice, print } from "../terminal.js";

export const reportCommand: CommandDefinition = {
  syntax: "report [old] [new]",
  description: "write one HTML page about a policy or a change",
  example: "report --base main",
  flags: (command) =>
    withComparison(command).option("-o, --out <file>", "where to write it, or - for stdout", "cachewright-report.html"),
  async run(first: string | undefined, second: string | undefined, flags: ComparisonFlags & { out: string }) {
    const { report } = await import("../../analysis/report/report.js");
    const isChange = first !== undefined || flags.base !== undefined;
    const [old, next] = isChange ? sidesOf(first, second, flags) : [undefined, flags.policy];
    const page = await report(old, next, { ...flags, onNotice: notice });
    if (flags.out === "-") print(page);
    else {
      writeOutput(flags.out, page);
      notice(`Wrote ${flags.out}`);
    }
    return 0;
  },
};
