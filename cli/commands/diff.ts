import { type CompareOptions, compare } from "../../analysis/diff/diff.js";
import { diffMarkdown, diffText } from "../../analysis/diff/formats.js";
import { byRisk, type Risk } from "../../analysis/diff/risk.js";
import { notice, print, printJson } from "../terminal.js";

interface DiffOptions extends CompareOptions {
  format: "text" | "markdown" | "json";
  failOn?: Risk;
  traffic?: string;
}

export async function run(old: string | undefined, next: string | undefined, options: DiffOptions): Promise<number> {
  const { changes, notes, purge } = compare(old, next, options);
  const { traffic } = options;
  const report = {
    changes: traffic
      ? await (await import("../../analysis/diff/traffic-share.js")).withTrafficShares(changes, traffic)
      : changes,
    notes,
    purge,
  };
  if (options.json || options.format === "json") printJson(report);
  else print(...(options.format === "markdown" ? diffMarkdown(report) : diffText(report)));

  const { failOn } = options;
  if (!failOn || !changes.some((change) => byRisk(change, { risk: failOn }) <= 0)) return 0;
  notice(`Failing, as --fail-on ${failOn} asks.`);
  return 1;
}
