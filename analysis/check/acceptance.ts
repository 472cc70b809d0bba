/** `acceptWarnings`, on a route for its own warnings and on the policy for all. */
import type { Policy } from "../../policies/decision/policy.js";
import { didYouMean, type Finding, formatPath, type Path } from "../../policies/schema/problems.js";
import { WARNINGS } from "./warnings/warning.js";

const isWarning = (name: string): boolean => (WARNINGS as readonly string[]).includes(name);

export function isAccepted({ routes, acceptWarnings = [] }: Policy, code: string, path: Path): boolean {
  const route = path[0] === "routes" ? routes.find(({ name }) => name === path[1]) : undefined;
  return isWarning(code) && [...acceptWarnings, ...(route?.acceptWarnings ?? [])].includes(code);
}

export function unknownWarnings(policy: Policy): Finding[] {
  const unknown = (at: Path, names: string[] = []): Finding[] =>
    names
      .filter((name) => !isWarning(name))
      .map((name) => {
        const path = [...at, "acceptWarnings"];
        const advice =
          didYouMean(name, WARNINGS) || " Use the name in brackets after a warning. An error must be fixed.";
        return { path, message: `${formatPath(path)} names ${name}, which is not a warning code.${advice}` };
      });
  return [
    ...unknown([], policy.acceptWarnings),
    ...policy.routes.flatMap(({ name, acceptWarnings }) => unknown(["routes", name], acceptWarnings)),
  ];
}
