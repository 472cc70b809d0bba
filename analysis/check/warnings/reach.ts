/** Routes that match fewer requests than their author thinks. */
import type { Route } from "../../../policies/decision/policy.js";
import { wildcardsOverlap } from "../../../policies/decision/wildcard.js";
import { someOf } from "../../../policies/decision/words/format.js";
import { describeMatch } from "../../../policies/decision/words/summary.js";
import type { Region } from "../../solver/cases.js";
import { all, likeAny, none } from "../../solver/formula.js";
import { FILE_FOLDER, writtenClauses } from "./paths.js";
import { type CheckedPolicy, onRoute, type Warning } from "./warning.js";

function whyNever({ route, matches, outrankedBy }: Region, { policy, solver }: CheckedPolicy): string {
  const own = all(matches, likeAny("host", policy.hosts));
  if (!solver.example(matches)) return "its own conditions contradict each other. Check its except and extensions.";
  if (!solver.example(own))
    return `its hosts are not among ${policy.hosts.join(", ")}. Give it hosts in this environment.`;
  const cover = outrankedBy.find((other) => !solver.example(all(own, none(other.matches))))?.route;
  if (!cover)
    return `${outrankedBy.map((other) => `"${other.route?.name}"`).join(", ")} together cover it. Narrow them, or remove it.`;
  if (cover.cache !== "bypass")
    return `"${cover.name}" comes first and covers ${describeMatch(cover.match)}. Move it before "${cover.name}".`;
  const fix =
    route?.cache === "bypass" || !route?.match.paths
      ? "Remove one of them."
      : `Add \`except: [${route.match.paths.join(", ")}]\` to "${cover.name}".`;
  return `bypass "${cover.name}" covers ${describeMatch(cover.match)}. ${fix}`;
}

function unreachable(region: Region, checked: CheckedPolicy): Warning[] {
  const { route, wins, cases } = region;
  if (!route) return [];
  const cached = cases.find(({ outcome }) => outcome === "cache");
  if (checked.solver.example(all(wins, cached?.when ?? all()))) return [];
  const message = checked.solver.example(wins)
    ? "can never cache: every request that it matches is from a logged-in user or has an ambiguous path. Change its match."
    : `can never match: ${whyNever(region, checked)}`;
  return [onRoute("never-matches", route, "", message)];
}

function idleExcepts(route: Route): Warning[] {
  const idle = writtenClauses(route).flatMap(({ paths, except = [] }) =>
    except.filter((one) => paths?.every((path) => !wildcardsOverlap(path.toLowerCase(), one.toLowerCase()))),
  );
  const message = `excepts ${someOf(idle, 3)}, which its paths do not match anyway. Write the whole path, from its first /.`;
  return idle.length ? [onRoute("idle-except", route, "match.except", message)] : [];
}

function bareFolders(route: Route): Warning[] {
  if (!route.shared) return [];
  const paths = writtenClauses(route, true).flatMap((clause) => clause.paths ?? []);
  const bare = paths
    .map((path) => path.replace(/\/$/, ""))
    .filter((folder) => !folder.includes("*") && FILE_FOLDER.test(folder.slice(folder.lastIndexOf("/"))))
    .filter((folder) => !paths.some((path) => path.startsWith(folder) && path.includes("*")));
  const message = `names the folder ${bare[0]}, but paths are matched in full, so the files in it do not match. Write ${bare[0]}/*.`;
  return bare.length ? [onRoute("bare-folder", route, "match.paths", message)] : [];
}

export const reachWarnings = (checked: CheckedPolicy): Warning[] => [
  ...checked.regions.flatMap((region) => unreachable(region, checked)),
  ...checked.policy.routes.flatMap((route) => [...idleExcepts(route), ...bareFolders(route)]),
];
