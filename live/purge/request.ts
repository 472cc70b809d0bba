/** Turns the command's arguments into the options of `purge`. */
import { existsSync } from "node:fs";
import { diff } from "../../analysis/diff/diff.js";
import { valuesAfter } from "../../analysis/diff/purge-advice.js";
import { layoutFor } from "../../compiler/stack-files.js";
import { DEFAULT_POLICY } from "../../policies/loading/default-policy.js";
import { InputError } from "../../policies/schema/problems.js";
import { readUrlList } from "../url-list-file.js";
import { findZone, type ZoneOptions } from "../zone.js";
import type { PurgeOptions } from "./purge.js";

export interface PurgeFlags
  extends ZoneOptions,
    Partial<Record<"url" | "tag" | "route" | "prefix" | "host", string[]>> {
  policy: string;
  /** Of URLs, or `-` for stdin. */
  file?: string;
  everything?: boolean;
  soft?: boolean;
  /** A file or a git revision to diff against, or true for `base`. */
  changed?: string | true;
  base?: string;
}

/** The arguments that the diff advises. */
function advised({ changed, base = "HEAD~1", policy, env }: PurgeFlags): string[][] {
  if (!changed) return [];
  const from = changed === true ? base : changed;
  const { changes } = diff(existsSync(from) ? from : { base: from }, policy, { env });
  return changes.flatMap(({ purge, env: only }) => (purge && only === undefined ? [purge] : []));
}

export interface PurgeRequest {
  options: Omit<PurgeOptions, "zoneId">;
  /** Asks the API only if nothing else names the zone. */
  findZone(): Promise<string>;
}

/** `given` holds URLs, or `-` for stdin. A pipe is also read when nothing else names a target. */
export async function purgeRequest(given: string[], flags: PurgeFlags, isPiped: boolean): Promise<PurgeRequest> {
  const { url = [], tag = [], route = [], prefix = [], host = [], everything, changed, soft } = flags;
  const isBare = ![given, url, tag, route, prefix, host].flat().length && !everything && !changed;
  const file = flags.file ?? (given.includes("-") || (isBare && isPiped) ? "-" : undefined);
  const policy =
    flags.policy !== DEFAULT_POLICY || existsSync(flags.policy) ? layoutFor(flags).loaded.policy : undefined;
  const listed = file === undefined ? [] : (await readUrlList(file)).map(({ text }) => text);
  if (isBare && !listed.length)
    throw new InputError(
      "Nothing to purge. Give URLs, or --tag, --route, --prefix, --host, --changed or --everything.",
    );
  const advice = advised(flags);
  if (!everything && advice.flat().includes("--everything"))
    throw new InputError(
      "The change leaves cache entries on a wildcard's hosts, which cannot be listed. Add --everything, or purge each with --host in place of --changed.",
    );
  const [urls, hosts] = [
    [...given.filter((item) => item !== "-"), ...url, ...listed],
    [...host, ...valuesAfter("--host", advice)],
  ];
  const someHost = policy?.hosts[0] ?? [...urls, ...prefix, ...hosts][0]?.replace(/^\w+:\/\/|\/.*/g, "");
  return {
    options: {
      policy,
      urls,
      tags: [...tag, ...valuesAfter("--tag", advice)],
      routes: [...route, ...valuesAfter("--route", advice)],
      prefixes: prefix,
      hosts,
      everything,
      soft,
    },
    findZone: async () => (await findZone(flags, someHost)).zoneId,
  };
}
