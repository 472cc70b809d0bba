import { layoutFor } from "../../compiler/stack-files.js";
import type { LoadOptions } from "../../policies/loading/layers.js";
import type { PolicyInput } from "../../policies/loading/load.js";
import { pathFrom } from "../../policies/loading/text-file.js";
import { InputError } from "../../policies/schema/problems.js";
import { argument, duration } from "../../policies/schema/values.js";
import { outcomeOf, type ReplayResult } from "./outcome.js";

export interface ReplayOptions extends LoadOptions {
  /** The policy to compare with. Cloudflare's defaults without one. */
  against?: PolicyInput;
  /** How many data centres the visitors are spread over. 1 by default. */
  dataCentres?: number;
  /** What the origin allows on `respect-origin` routes: seconds, or text such as `"5m"`. */
  originTtl?: number | string;
}

/**
 * Works out what a policy would do to the traffic in one or several access logs, as `cachewright replay --json` does.
 *
 * @throws PolicyError when a policy does not compile, and InputError when the log cannot be read.
 * @example
 * const { hitRatio, baseline } = await replay("policies/site.yaml", "access.log.gz", { against: "old.yaml" });
 */
export async function replay(
  policy: PolicyInput,
  log: string | string[],
  options: ReplayOptions = {},
): Promise<ReplayResult> {
  const { against, dataCentres = 1, originTtl = 0 } = options;
  if (!Number.isInteger(dataCentres) || dataCentres < 1)
    throw new InputError(`dataCentres is ${dataCentres}. Give a whole number from 1.`);
  const files = [log].flat().map((file) => pathFrom(options.baseDir, file));
  if (!files.length) throw new InputError("The list of logs is empty. Give at least one file.");
  const name = typeof against === "string" ? against : "the other policy";
  const baseline = against === undefined ? undefined : { name, layout: layoutFor({ ...options, policy: against }) };
  const layout = layoutFor({ ...options, policy });
  const assumed = { baseline, dataCentres, originTtl: argument("originTtl", originTtl, duration) };
  return outcomeOf(files, layout, assumed);
}
