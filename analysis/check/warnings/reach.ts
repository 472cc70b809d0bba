/** Routes that take fewer requests than their author thinks. */
import type { Route } from "../../../policies/decision/policy.js";
import { wildcardsOverlap } from "../../../policies/decision/wildcard.js";
import { someOf } from "../../../policies/decision/words/format.js";
import { describeMatch } from "../../../policies/decision/words/summary.js";
import type { Region } from "../../solver/cases.js";
import { all, likeAny, none } from "../../solver/formula.js";
import { FILE_FOLDER, writtenClauses } from "./paths.js";
import { type CheckedPolicy, onRoute, type Warning } from "./warning.js";

function whyNever({ route, matches, rivals }: Region, { policy, solver }: CheckedPolicy): string {
  const own = all(matches, likeAny("host", policy.hosts));
  if (!solver.example(matches)) return "its own conditions rule each other out. Check its except and extensions.";
  if (!solver.example(own))
    return `its hosts are not among ${policy.hosts.join(", ")}. Give it hosts in this environment.`;
  const cover = rivals.find((rival) => !solver.example(all(own, none(rival.matches))))?.route;
  if (!cover)
    return `${rivals.map((rival) => `"${rival.route?.name}"`).join(", ")} together cover it. Narrow them, or remove it.`;
  if (cover.cache !== "bypass")
    return `"${cover.name}" comes first and covers ${describeMatch(cover.match)}. Move it before "${cover.name}".`;
  const fix =
    route?.cache === "bypass" || !route?.match.paths
      ? "Remove one of them."
      : `Add \`except: [${route.match.paths.join(", ")}]\` to "${cover.name}".`;
  return `bypass "${cover.name}" covers ${describeMatch(cover.match)}. ${fix}`;
}

function unreachable(region: Region, subject: CheckedPolicy): Warning[] {
  const { route, wins, cases } = region;
  if (!route) return [];
  const cached = cases.find(({ outcome }) => outcome === "cache");
  if (subject.solver.example(all(wins, cached?.when ?? all()))) return [];
  const message = subject.solver.example(wins)
    ? "can never cache: every request that it matches is signed in or has an odd path. Change its match."
    : `can never match: ${whyNever(region, subject)}`;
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
  const message = `names the folder ${bare[0]}, but a path must match whole, so none of its files do. Write ${bare[0]}/*.`;
  return bare.length ? [onRoute("bare-folder", route, "match.paths", message)] : [];
}

export const reachWarnings = (subject: CheckedPolicy): Warning[] => [
  ...subject.regions.flatMap((region) => unreachable(region, subject)),
  ...subject.policy.routes.flatMap((route) => [...idleExcepts(route), ...bareFolders(route)]),
];
