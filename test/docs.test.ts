import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { check } from "../analysis/check/check.js";
import { WARNINGS } from "../analysis/check/warnings/warning.js";
import { compile } from "../compiler/compile.js";
import { loadPolicy } from "../policies/loading/load.js";
import { folderWith, ROOT } from "./support/files.js";

const PAGES = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(ROOT, page), "utf8");
const examples = PAGES.flatMap((page) =>
  [...textOf(page).matchAll(/```yaml\n(.*?)```/gs)].map(([, policy], index) => [page, index + 1, policy]),
);

test.each(examples)("%s: policy %i compiles, and passes check with no finding", (_page, _index, policy) => {
  const file = join(
    folderWith({ "policy.yaml": policy, "hooks.ts": "export const onRequest = () => undefined;" }),
    "policy.yaml",
  );
  expect(check(file)).toMatchObject({ errors: [], warnings: [] });
  expect(compile(loadPolicy(file)).placement.length).toBeGreaterThan(0);
});

const withoutCodeBlocks = (page) => textOf(page).replace(/^ *```.*?^ *```/gms, "");

/** As GitHub derives them from the headings. */
const anchorsOf = (page) =>
  [...withoutCodeBlocks(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

test.each(PAGES)("%s links only to files and headings that exist", (page) => {
  const links = [...textOf(page).matchAll(/\]\((?!https:)([^)#]*)(?:#([^)]*))?\)/g)];
  const broken = links.filter(([, file, anchor]) => {
    const target = file ? join(dirname(page), file) : page;
    return !existsSync(join(ROOT, target)) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

/** Words that a reader would not search for, by the usual term. */
const PRIVATE_WORDS = {
  "fill the cache": /\b(makes?|making|made) (the|a|its) copy\b/,
  "cache entry": /\b(shared|stored|cached|stale) cop(y|ies)\b/,
  response: /\b(an|the|its|whose) answers?\b/,
  "anonymous visitor": /\bstrangers?\b/,
  "logged-in user": /\bmembers?\b|\bsigned-in\b/,
  "background fill": /\bclean requests?\b/,
  "request collapsing": /(?<!in.)\bflights?\b|\blandings?\b(?! page)/,
  layer: /\bfloors?\b/,
  "unsupported setting": /\bobstacles?\b/,
  "reason not cached": /\bexcuses?\b/,
  guarantee: /\bpromises?\b/,
  assumed: /\bon trust\b/,
  "edge authentication": /\b(un)?gate[sd]?\b|\bways? round\b/,
  TTL: /\blifetimes?\b/,
  "percent-encoding": /\bspellings?\b/,
  "ambiguous path": /\bodd paths?\b/,
  "A/B bucket": /\bvisitor'?s'? lots?\b/,
  "rule quota or length limit": /\broom\b/,
  "overlapping route, or request with the same cache key": /\b(rival|twin)s?\b/,
  compare: /\b(holds?|held) (\S+ ){0,4}against\b/,
  fix: /\bmend(s|ed)?\b/,
};

test.each(PAGES)("%s uses the usual CDN terms", (page) => {
  // Policy keys, JSON fields, warning codes and file names are fixed, and are written as code or as links.
  const prose = withoutCodeBlocks(page)
    .replace(/`[^`]*`|\]\([^)]*\)/g, "")
    .replace(/\s+/g, " ")
    .toLowerCase();
  const found = Object.entries(PRIVATE_WORDS).flatMap(([usual, pattern]) => {
    const word = pattern.exec(prose)?.[0];
    return word ? `"${word}": write "${usual}"` : [];
  });
  expect(found).toEqual([]);
});

test.each([
  ["anonymous", "sharing"],
  ["background fill", "sharing"],
  ["cache poisoning", "sharing"],
  ["cache deception", "policy"],
  ["cache key", "policy"],
  ["stale-while-revalidate", "policy"],
  ["edge authentication", "features"],
  ["request collapsing", "worker"],
])('a search for "%s" finds docs/%s.md', (term, page) => {
  expect(textOf(`docs/${page}.md`).toLowerCase()).toContain(term);
});

test("the page on check has every warning", () => {
  expect(WARNINGS.filter((name) => !textOf("docs/check.md").includes(`\`${name}\``))).toEqual([]);
});
