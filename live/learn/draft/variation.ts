/** The key for pages that differ by language, type or device. */

import { varyNames } from "../../../policies/decision/http/vary.js";
import { isMedia } from "../../../policies/decision/storage/response.js";
import type { RouteDefinition } from "../../../policies/schema/route.js";
import { mediaType } from "../../../policies/schema/values.js";
import { accepts } from "../accepted.js";
import { type Dimension, type Page, typeOf } from "../survey/page.js";
import { distinct, examples } from "./drafted-route.js";

export type Key = NonNullable<RouteDefinition["key"]>;

const HEADERS: Record<Dimension, string> = { language: "accept-language", type: "accept", device: "user-agent" };

export const announces = ({ headers }: Page, dimension: Dimension): boolean =>
  !!varyNames(headers)?.includes(HEADERS[dimension]);

export function variationOf(pages: Page[], languages: string[]): { key: Key; evidence: string[] } {
  const varying = (dimension: Dimension): Page[] => pages.filter(({ varies }) => varies.has(dimension));
  const seen = (["language", "type"] as const).filter((dimension) => varying(dimension).length);
  const silent = seen.filter((dimension) => !varying(dimension).every((page) => announces(page, dimension)));
  // Without a key, each Vary is heeded as it comes. `originVaries` would keep the other pages out of the cache, and a
  // list of the types that a few images had would be wrong for the next.
  const keyed = silent.length
    ? seen
    : seen.filter((dimension) => pages.every((page) => announces(page, dimension) && !isMedia(page.headers)));
  const types = distinct([
    ...pages.map(({ headers }) => typeOf(headers)),
    ...pages.flatMap(({ otherType }) => otherType ?? []),
  ]).filter((type) => accepts(mediaType, type));
  const hasTypes = types.length > 1;
  const key: Key = {
    ...(keyed.includes("language") && { language: languages.length > 1 ? languages : true }),
    ...(keyed.includes("type") && (hasTypes ? { accept: types } : { headers: ["accept"] })),
    ...(keyed.length > 0 && !silent.length && { originVaries: true }),
    ...(varying("device").length > 0 && { device: true }),
  };
  const evidence = [
    ...[...seen, "device" as const]
      .filter((dimension) => varying(dimension).length)
      .map((dimension) => `Another ${dimension} gets another answer at ${examples(varying(dimension), 2)}.`),
    ...(Array.isArray(key.language) ? ["Only common languages were tried. Add any that is missing."] : []),
    ...(keyed.length < seen.length ? ["The origin's Vary gives each a copy of its own."] : []),
    ...silent.map(
      (dimension) =>
        `The origin does not say Vary: ${HEADERS[dimension]}. If it did, free rules could keep them apart.`,
    ),
  ];
  return { key, evidence };
}
