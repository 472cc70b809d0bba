/** The cache key for pages that differ by language, type or device. */

import { varyNames } from "../../../policies/decision/http/vary.js";
import { isMedia, mediaTypeOf } from "../../../policies/decision/storage/response.js";
import type { RouteDefinition } from "../../../policies/schema/route.js";
import { mediaType } from "../../../policies/schema/values.js";
import { distinct } from "../grouping.js";
import type { Dimension, Page } from "../survey/page.js";
import { accepts } from "../valid-values.js";
import { examples } from "./drafted-route.js";

export type DraftedKey = NonNullable<RouteDefinition["key"]>;

const HEADERS: Record<Dimension, string> = { language: "accept-language", type: "accept", device: "user-agent" };

export const isInVary = ({ headers }: Page, dimension: Dimension): boolean =>
  !!varyNames(headers)?.includes(HEADERS[dimension]);

export function variationOf(pages: Page[], languages: string[]): { key: DraftedKey; evidence: string[] } {
  const varying = (dimension: Dimension): Page[] => pages.filter(({ varies }) => varies.has(dimension));
  const seen = (["language", "type"] as const).filter((dimension) => varying(dimension).length);
  const withoutVary = seen.filter((dimension) => !varying(dimension).every((page) => isInVary(page, dimension)));
  // Without a key, each response's own Vary applies. `originVaries` would keep the other pages out of the cache, and a
  // list of the types that a few images had would be wrong for the next.
  const keyed = withoutVary.length
    ? seen
    : seen.filter((dimension) => pages.every((page) => isInVary(page, dimension) && !isMedia(page.headers)));
  const types = distinct([
    ...pages.map(({ headers }) => mediaTypeOf(headers)),
    ...pages.flatMap(({ otherType }) => otherType ?? []),
  ]).filter((type) => accepts(mediaType, type));
  const hasTypes = types.length > 1;
  const key: DraftedKey = {
    ...(keyed.includes("language") && { language: languages.length > 1 ? languages : true }),
    ...(keyed.includes("type") && (hasTypes ? { accept: types } : { headers: ["accept"] })),
    ...(keyed.length > 0 && !withoutVary.length && { originVaries: true }),
    ...(varying("device").length > 0 && { device: true }),
  };
  const evidence = [
    ...[...seen, "device" as const]
      .filter((dimension) => varying(dimension).length)
      .map((dimension) => `Another ${dimension} gets a different response at ${examples(varying(dimension), 2)}.`),
    ...(Array.isArray(key.language) ? ["Only common languages were tried. Add any that is missing."] : []),
    ...(keyed.length < seen.length ? ["The origin's Vary gives each variant its own cache entry."] : []),
    ...withoutVary.map(
      (dimension) =>
        `The origin does not send Vary: ${HEADERS[dimension]}. If it did, Cache Rules could cache the variants without the Worker.`,
    ),
  ];
  return { key, evidence };
}
