import type * as z from "zod";
import { zodOf } from "../schema/field-builders.js";
import { policyFile } from "../schema/policy-file.js";
import { didYouMean, type Finding, formatPath, type Path, type Problem } from "../schema/problems.js";
import type { PolicyFile } from "../schema/settings.js";
import { isMap } from "../schema/values.js";
import type { PolicySource } from "./source.js";

const policySchema = zodOf(policyFile);

const MAX_REPORTED = 100;

export interface Validated {
  /** What is left of the file without its faulty options, so that later checks can still run. */
  file: PolicyFile;
  problems: Problem[];
  /** Where the faults were, with routes by name. */
  faults: Path[];
}

const child = (parent: unknown, step: string | number): unknown =>
  typeof parent === "object" && parent !== null ? (parent as Record<string, unknown>)[step] : undefined;

function withRouteNames(data: unknown, path: Path): Path {
  let node = data;
  return path.map((step, index) => {
    node = child(node, step);
    const name = child(node, "name");
    return path[index - 1] === "routes" && typeof step === "number" && typeof name === "string" && name ? name : step;
  });
}

function findingsOf(issue: z.core.$ZodIssue): Finding[] {
  const path = issue.path as Path;
  if (issue.code !== "unrecognized_keys") return [{ path, message: issue.message }];
  const known = issue.message.split(" ");
  return issue.keys.map((key, index) => ({
    path: [...path, key],
    message: `is not a known option.${(index < MAX_REPORTED && didYouMean(key, known)) || ` The options here are ${known.join(", ")}.`}`,
  }));
}

/** A copy without the deepest option on the path that is really there. */
function without(data: unknown, [step, ...rest]: Path): unknown {
  if (step === undefined || child(data, step) === undefined) return undefined;
  const inner = without(child(data, step), rest);
  if (Array.isArray(data))
    return inner === undefined ? undefined : data.map((item, index) => (index === step ? inner : item));
  const { [step]: _removed, ...others } = data as Record<string, unknown>;
  return inner === undefined ? others : { ...(data as object), [step]: inner };
}

const isPresent = (data: unknown, path: Path): boolean => path.reduce(child, data) !== undefined;

function salvage(data: unknown): PolicyFile {
  const result = policySchema.safeParse(data);
  if (result.success) return result.data;
  const paths = result.error.issues.flatMap(findingsOf).map(({ path }) => path);
  // A missing key takes its parent with it, but only once: earlier removals may have taken that already.
  const rest = paths.reduce(
    (left, path, index) => (index === 0 || isPresent(left, path) ? without(left, path) : left),
    data,
  );
  return isMap(rest) ? salvage(rest) : {};
}

export function validate({ data, find }: PolicySource): Validated {
  const result = policySchema.safeParse(data);
  if (result.success) return { file: result.data, problems: [], faults: [] };
  const findings = result.error.issues.flatMap(findingsOf);
  const problemOf = ({ path, message }: Finding): Problem => {
    const { location } = find(path);
    return { ...location, message: `${formatPath(withRouteNames(data, path))} ${message}` };
  };
  if (findings.length > MAX_REPORTED) {
    // Placing and removing each fault walks the file again, and nobody reads that far.
    const rest = { path: [], message: `has ${findings.length} faults. Fix the first ${MAX_REPORTED} to see more.` };
    return { file: {}, faults: [[]], problems: [...findings.slice(0, MAX_REPORTED), rest].map(problemOf) };
  }
  return {
    file: salvage(data),
    // A route whose name is faulty loses it, and is known by its index from then on.
    faults: findings.flatMap(({ path }) => [withRouteNames(data, path), ...(path.at(-1) === "name" ? [path] : [])]),
    problems: findings.map(problemOf),
  };
}
