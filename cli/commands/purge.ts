import { existsSync } from "node:fs";
import { createInterface } from "node:readline/promises";
import { compare } from "../../analysis/diff/diff.js";
import { layoutFor } from "../../compiler/stack-files.js";
import type { PurgeTargets } from "../../live/purge/plan.js";
import { purge } from "../../live/purge/purge.js";
import type { PurgeStep } from "../../live/purge/steps.js";
import { readUrlList } from "../../live/url-list-file.js";
import { clientFromEnvironment, findZoneId, type ZoneOptions } from "../../live/zone.js";
import { plural } from "../../policies/decision/words/format.js";
import { InputError, printable } from "../../policies/schema/problems.js";
import { DEFAULT_POLICY } from "../command.js";
import { notice, print, printJson } from "../terminal.js";

interface Options extends ZoneOptions, Partial<Record<"url" | "tag" | "route" | "prefix" | "host", string[]>> {
  file?: string;
  everything?: boolean;
  yes?: boolean;
  soft?: boolean;
  dryRun?: boolean;
  changed?: string | true;
  base?: string;
}

/** What the diff against a file or a git revision advises. */
function advised(options: Options, flag: "--route" | "--host"): string[] {
  if (!options.changed) return [];
  const from = options.changed === true ? (options.base ?? "HEAD~1") : options.changed;
  const { changes } = existsSync(from)
    ? compare(from, undefined, { ...options, base: undefined })
    : compare(undefined, undefined, { ...options, base: from });
  return changes.flatMap(({ purge: words, env }) =>
    words?.[0] === flag && env === undefined ? (words[1] as string) : [],
  );
}

async function targetsOf(given: string[], options: Options): Promise<PurgeTargets> {
  const { url = [], tag = [], route = [], prefix = [], host = [], everything, changed } = options;
  const isBare = ![given, url, tag, route, prefix, host].flat().length && !everything && !changed;
  const file = options.file ?? (given.includes("-") || (isBare && !process.stdin.isTTY) ? "-" : undefined);
  const listed = file === undefined ? [] : (await readUrlList(file)).map(({ text }) => text);
  if (isBare && !listed.length)
    throw new InputError(
      "Nothing to purge. Give URLs, or --tag, --route, --prefix, --host, --changed or --everything.",
    );
  const urls = [...given.filter((item) => item !== "-"), ...url, ...listed];
  return {
    urls,
    tags: tag,
    routes: [...route, ...advised(options, "--route")],
    prefixes: prefix,
    hosts: [...host, ...advised(options, "--host")],
    everything,
  };
}

async function confirmEverything(): Promise<boolean> {
  if (!process.stdin.isTTY)
    throw new InputError(
      "--everything empties the whole zone's cache, other hosts' too. Add --yes to go ahead without a terminal.",
    );
  const prompt = createInterface({ input: process.stdin, output: process.stderr });
  return /^y/i.test(
    await prompt.question("Empty the whole zone's cache, other hosts' too? [y/N] ").finally(() => prompt.close()),
  );
}

const itemLines = ({ kind, items }: PurgeStep): string[] =>
  (items.length ? items : [""]).map((item) =>
    printable(`  ${kind} ${typeof item === "string" ? item : `${item.url} ${JSON.stringify(item.headers)}`}`.trimEnd()),
  );

export async function run(given: string[], options: Options): Promise<number> {
  const { soft, dryRun } = options;
  const layout = options.policy !== DEFAULT_POLICY || existsSync(options.policy) ? layoutFor(options) : undefined;
  const request = { ...(await targetsOf(given, options)), policy: layout?.loaded.policy, soft, zoneId: "" };
  // Planned first, so that a bad target is refused before anything is asked or sent.
  let result = await purge({ ...request, dryRun: true });
  if (!dryRun && result.done.length) {
    if (options.everything && !options.yes && !(await confirmEverything())) return 1;
    const host =
      layout?.policy.hosts[0] ??
      [...(request.urls ?? []), ...(request.prefixes ?? []), ...(request.hosts ?? [])][0]?.replace(
        /^\w+:\/\/|\/.*/g,
        "",
      );
    const zoneId = await findZoneId(clientFromEnvironment(), options, host);
    result = await purge({
      ...request,
      zoneId,
      onWait: (wait) => notice(`Waiting ${Math.ceil(wait / 1000)}s for the plan's rate limit.`),
    });
  }

  for (const note of result.notes) notice(note);
  if (options.json) printJson({ ...result, dryRun: !!dryRun });
  else if (dryRun) print(`Would make ${plural(result.done.length, "call")}:`, ...result.done.flatMap(itemLines));
  else
    print(
      `Cloudflare accepted ${result.done.length} of ${plural(result.done.length + result.left.length, "call")}.`,
      ...result.left.flatMap((step) => [printable(`Not purged: ${step.error}`), ...itemLines(step)]),
    );
  return result.ok ? 0 : 1;
}
