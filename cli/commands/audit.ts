import type { Observation } from "../../live/audit/observation.js";
import { plural } from "../../policies/decision/words/format.js";
import { InputError, printable } from "../../policies/schema/problems.js";
import type { CommandDefinition } from "../command.js";
import { method } from "../flag-values.js";
import { noticeSkipped, type ProbingFlags, runProbes, SESSION_KINDS, withProbing } from "../probing.js";
import { paint, print, printJson } from "../terminal.js";

const line = ({ ok, cfCacheStatus, url, check, why }: Observation): string =>
  `${ok ? paint("green", "ok  ") : paint("red", "FAIL")}  ${printable(`${(cfCacheStatus ?? "-").padEnd(8)} ${url}  ${check}: ${why}`)}`;

/** The checks that are shown when they pass, too. */
const SHOWN: Observation["check"][] = ["reachable", "hit", "bypass", "route", "session"];

type AuditFlags = ProbingFlags & { verify?: boolean; session?: string };

async function verify(given: string[], flags: AuditFlags): Promise<number> {
  const { planVerification } = await import("../../live/audit/verify.js");
  const { urls, run } = await planVerification(given, { ...flags, onSkipped: noticeSkipped });
  if (flags.dryRun) {
    print(urls);
    return 0;
  }
  const { ok, observations } = await run();
  if (flags.json) {
    printJson({ ok, observations });
  } else {
    const shown = observations.filter((one) => !one.ok || (!flags.quiet && SHOWN.includes(one.check)));
    const failed = observations.filter((one) => !one.ok).length;
    const summary = `${plural(observations.length, "check")} on ${plural(urls.length, "URL")}; ${failed} failed.`;
    print(shown.map(line), summary);
  }
  return ok ? 0 : 1;
}

export const auditCommand: CommandDefinition = {
  syntax: "audit [urls...]",
  description: "see how a live site is cached",
  example: "audit --host https://www.example.com --verify --env prod",
  flags: (command) =>
    withProbing(command)
      .option("--method <method>", "HEAD or GET", method, "HEAD")
      .option("--verify", "compare the site with the policy")
      .option("--session <file>", `with --verify, test for leaks as this logged-in user: ${SESSION_KINDS}`),
  async run(urls: string[], flags: AuditFlags) {
    if (flags.session !== undefined && !flags.verify)
      throw new InputError(
        "--session needs --verify. Without it, a logged-in user's pages could be cached for everyone.",
      );
    return (flags.verify ? verify : runProbes)(urls, flags);
  },
};
