/** Private paths that are still cached, although a bypass, `auth` or `except` was meant to cover them. */
import { QUERY_KEYS, VISITOR_KEYS } from "../../../policies/decision/match-shape.js";
import type { Policy, Route } from "../../../policies/decision/policy.js";
import { someOf } from "../../../policies/decision/words/format.js";
import { MAYBE_PRIVATE_PATH, PRIVATE_PATH, PRIVATE_TREE, plainVisit, writtenClauses } from "./paths.js";
import { type CheckedPolicy, onRoute, type Warning } from "./warning.js";

/** For a private folder, the paths below it. For the paths below one, the folder itself. */
function relatedPaths(path: string): string[] {
  const folder = path.replace(/\/\*?$/, "");
  const isBare = !path.endsWith("*");
  if (isBare && /^\/(api(\/v\d+)?|wp-json)$/.test(folder)) return [`${folder}/*`];
  if (folder.endsWith("*") || /\.\w+$/.test(folder) || !MAYBE_PRIVATE_PATH.test(folder)) return [];
  if (!isBare) return [folder];
  return PRIVATE_TREE.test(folder) ? [folder, `${folder}/*`] : [];
}

/** The route that caches the path without edge authentication, if any. */
function cachedBy(policy: Policy, route: Route, path: string): Route | undefined {
  const { cacheable, route: winner } = plainVisit(policy, route, path);
  return cacheable && !winner.auth ? winner : undefined;
}

function isLeftByMistake(policy: Policy, route: Route, path: string): boolean {
  const winner = cachedBy(policy, route, path);
  // A route that lists the path caches it on purpose.
  return !!winner && !writtenClauses(winner, true).some(({ paths }) => paths?.includes(path));
}

function halfFolders(route: Route, policy: Policy): Warning[] {
  // The root of a protected folder is often a public landing page, and in a bucket it is not an object.
  const isGuarded = (path: string): boolean =>
    route.cache === "bypass" || (!route.origin?.r2 && PRIVATE_TREE.test(path));
  const option = route.cache === "bypass" || route.auth ? "paths" : "except";
  const missing = writtenClauses(route, true).flatMap((clause) =>
    (clause[option] ?? [])
      .filter((path) => option === "except" || isGuarded(path))
      .flatMap((path) =>
        relatedPaths(path).filter(
          (related) =>
            !clause.except?.includes(related) &&
            isLeftByMistake(policy, route, related) &&
            !cachedBy(policy, route, path),
        ),
      ),
  );
  const listed = someOf([...new Set(missing)], 6);
  const verb = option === "except" ? "excepts" : route.auth ? "protects" : "bypasses";
  const message = `${verb} only part of a private folder: ${listed} is still cached. Add ${listed} to its ${option}.`;
  return missing.length ? [onRoute("half-a-folder", route, `match.${option}`, message)] : [];
}

function narrowBypass(route: Route, policy: Policy): Warning[] {
  if (route.cache !== "bypass") return [];
  return writtenClauses(route, true).flatMap((clause) => {
    const isNarrowed = [...QUERY_KEYS, ...VISITOR_KEYS].some((key) => clause[key]);
    const left = (clause.paths ?? []).filter(
      (path) => isNarrowed && PRIVATE_PATH.test(path) && isLeftByMistake(policy, route, path),
    );
    const message = `bypasses ${someOf(left, 3)} only where its other conditions match too, so a plain GET is cached. If either condition is enough, make match a list of both.`;
    return left.length ? onRoute("narrow-bypass", route, "match", message) : [];
  });
}

export const gapWarnings = ({ policy }: CheckedPolicy): Warning[] =>
  policy.routes.flatMap((route) => [...halfFolders(route, policy), ...narrowBypass(route, policy)]);
