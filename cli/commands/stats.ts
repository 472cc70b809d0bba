import type { RouteStats } from "../../live/stats/stats.js";
import { formatDuration, percent } from "../../policies/decision/words/format.js";
import { printable } from "../../policies/schema/problems.js";
import { type CommandDefinition, type PolicyFlags, withZone } from "../command.js";
import { duration } from "../flag-values.js";
import { print, printJson, table } from "../terminal.js";

const counts = (all: Record<string, number>): string =>
  Object.entries(all)
    .map((pair) => pair.join(" "))
    .join(", ");

const row = ({ route, requests, hitRatio, averageMs, byStatus, byStore }: RouteStats): string[] =>
  [
    route || "(no route)",
    String(requests),
    percent(hitRatio),
    averageMs.toFixed(1),
    counts(byStatus),
    counts(byStore),
  ].map(printable);

export const statsCommand: CommandDefinition = {
  syntax: "stats",
  description: "read the Worker's metrics, by route",
  example: "stats --env prod --since 7d",
  flags: (command) =>
    withZone(command).option("--since <duration>", "how far back, in seconds or as 7d", duration, 86_400),
  async run(flags: PolicyFlags & { since: number }) {
    const { stats } = await import("../../live/stats/stats.js");
    const result = await stats(flags);
    if (flags.json) printJson(result);
    else
      print(
        `Requests that reached the Worker in the last ${formatDuration(result.since)}:`,
        ...table([["route", "requests", "hits", "ms", "by status", "by store"], ...result.routes.map(row)]),
      );
    return 0;
  },
};
