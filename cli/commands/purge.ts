import type { PurgeResult } from "../../live/purge/purge.js";
import type { PurgeFlags } from "../../live/purge/request.js";
import type { PurgeStep } from "../../live/purge/steps.js";
import { plural, shellWord } from "../../policies/decision/words/format.js";
import { InputError, printable } from "../../policies/schema/problems.js";
import { type CommandDefinition, withZone } from "../command.js";
import { collect, hosts } from "../flag-values.js";
import { notice, print, printJson } from "../terminal.js";

async function confirmEverything(): Promise<boolean> {
  if (!process.stdin.isTTY)
    throw new InputError(
      "--everything empties the whole zone's cache, other hosts' too. Add --yes to go ahead without a terminal.",
    );
  const { createInterface } = await import("node:readline/promises");
  const prompt = createInterface({ input: process.stdin, output: process.stderr });
  return /^y/i.test(
    await prompt.question("Empty the whole zone's cache, other hosts' too? [y/N] ").finally(() => prompt.close()),
  );
}

const itemLines = ({ kind, items }: PurgeStep): string[] =>
  (items.length ? items : [""]).map((item) =>
    printable(`  ${kind} ${typeof item === "string" ? item : `${item.url} ${JSON.stringify(item.headers)}`}`.trimEnd()),
  );

const accepted = ({ done, left }: PurgeResult): string =>
  `Cloudflare accepted ${done.length} of ${plural(done.length + left.length, "call")}.`;

const FLAGS = { tags: "--tag", routes: "--route", prefixes: "--prefix", hosts: "--host" } as const;

/** As a URL list, with all else in comments, so that the output can be given to `--file`. */
async function reportFailure(result: PurgeResult): Promise<void> {
  const { listLine } = await import("../../live/url-list-file.js");
  const { urls = [], everything, ...lists } = result.remaining;
  const others = [
    ...Object.entries(lists).flatMap(([list, targets]) =>
      targets.map((target) => `${FLAGS[list as keyof typeof FLAGS]} ${shellWord(target)}`),
    ),
    ...(everything ? ["--everything"] : []),
  ];
  const again = others.length ? [`Purge again with ${others.join(" ")}`] : [];
  const causes = [...new Set(result.left.map(({ error }) => `Not purged: ${error}`))];
  const comments = [accepted(result), ...causes, ...again];
  print(
    comments.map((line) => printable(`# ${line}`)),
    urls.map(listLine),
  );
  // A user who redirects the list to a file must still see the failure.
  if (!process.stdout.isTTY) for (const line of [...causes, ...again]) notice(line);
  if (urls.length) notice(`The output lists what is left, ${plural(urls.length, "URL")}. Give it to purge --file.`);
}

export const purgeCommand: CommandDefinition = {
  syntax: "purge [urls...]",
  description: "purge every variant from every store",
  example: "purge /pricing --env prod",
  flags: (command) =>
    withZone(command)
      .option("--url <url>", "a URL or a path; repeatable, as are the next four", collect)
      .option("--tag <tag>", "everything with this cache tag", collect)
      .option("--route <name>", "everything cached by this route of the policy", collect)
      .option("--prefix <host/path>", "everything below a path", collect)
      .option("--host <host>", "everything on a host", hosts)
      .option("-f, --file <file>", "URLs, one a line; - for stdin")
      .option("--changed [ref-or-file]", "what `diff` against it says to purge (default: --base, else HEAD~1)")
      .option("--base <ref>", "the git revision for --changed")
      .option("--everything", "the whole zone")
      .option("-y, --yes", "do not ask first")
      .option("--soft", "mark the zone's cache entries as stale, and do not delete them")
      .option("--dry-run", "show the calls, and make none"),
  async run(given: string[], flags: PurgeFlags & { yes?: boolean; dryRun?: boolean; json?: boolean }) {
    const { purgeRequest } = await import("../../live/purge/request.js");
    const { purge } = await import("../../live/purge/purge.js");
    const { dryRun } = flags;
    const { options, findZone } = await purgeRequest(given, flags, !process.stdin.isTTY);
    // Planned first, so that a bad target is refused before anything is asked or sent.
    let result = await purge({ ...options, zoneId: "", dryRun: true });
    for (const note of result.notes) notice(note);
    if (!dryRun && result.done.length) {
      if (flags.everything && !flags.yes && !(await confirmEverything())) return 1;
      result = await purge({
        ...options,
        zoneId: await findZone(),
        onWait: (wait) => wait >= 1000 && notice(`Waiting ${Math.ceil(wait / 1000)}s for Cloudflare's rate limit.`),
      });
    }

    if (flags.json) printJson({ ...result, dryRun: !!dryRun });
    else if (dryRun) print(`Would make ${plural(result.done.length, "call")}:`, result.done.flatMap(itemLines));
    else if (result.ok) print(accepted(result));
    else await reportFailure(result);
    return result.ok ? 0 : 1;
  },
};
