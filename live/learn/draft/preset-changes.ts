/** Where what was seen contradicts a route of the preset. */
import type { Route } from "../../../policies/decision/policy.js";
import { formatDuration } from "../../../policies/decision/words/format.js";
import type { Page } from "../survey/page.js";
import type { Survey } from "../survey/survey.js";
import { type DraftedRoute, examples } from "./drafted-route.js";
import { isHashed, isImmutable } from "./file-routes.js";
import { shortTtl } from "./page-routes.js";
import { variationOf } from "./variation.js";

function fileChanges({ name, cache }: Route, files: Page[]): DraftedRoute[] {
  const plain = files.filter((file) => !isHashed(file) && !isImmutable(file));
  const evidence = [`The preset would cache these for a year, but their names have no hash: ${examples(plain, 2)}.`];
  return cache === "static-forever" && plain.length ? [{ name, cache: "static", evidence }] : [];
}

function pageChanges(route: Route, pages: Page[], { languages, tracks }: Survey): DraftedRoute[] {
  const variation = variationOf(pages, languages);
  const keepsTracking = pages.some(({ path }) => path === tracks);
  const key = { ...variation.key, ...(keepsTracking && { ignoreTracking: false }) };
  // A route with `maxEdgeTtl` follows the origin by itself.
  const ttl = route.edgeTtl && !route.maxEdgeTtl && shortTtl(pages, route.edgeTtl);
  const changes = { ...(ttl && { edgeTtl: formatDuration(ttl) }), ...(Object.keys(key).length > 0 && { key }) };
  const evidence = [
    ...variation.evidence,
    ...(keepsTracking ? [`${tracks} reacts to tracking parameters.`] : []),
    ...(ttl ? [`The origin gives one of its pages a TTL of ${formatDuration(ttl)}.`] : []),
  ];
  return Object.keys(changes).length ? [{ name: route.name, ...changes, evidence }] : [];
}

/** `seen` are the public URLs that the route caches. */
export function changesTo(route: Route, seen: Page[], survey: Survey): DraftedRoute[] {
  const [files, pages] = [seen.filter(({ isFile }) => isFile), seen.filter(({ isFile }) => !isFile)];
  return route.shared ? fileChanges(route, files) : pageChanges(route, pages, survey);
}
