/** Detects the applications that have a preset. */
import type { Page } from "../survey/page.js";
import type { Survey } from "../survey/survey.js";

export interface Application {
  preset: string;
  /** What it was detected by. */
  evidence: string;
  /** Whether the application has a login of its own, whose cookies the preset names. */
  namesLogin?: boolean;
  /** What the preset needs from the site. */
  advice?: string;
}

/** Only those that cannot render on request, since their preset trusts every cookie. */
const GENERATORS = /\b(Hugo|Jekyll|Eleventy|Docusaurus|MkDocs|VitePress|Hexo|Pelican|Zola)\b/i;

const WORDPRESS = {
  namesLogin: true,
  advice: "An edit purges nothing until the site has the plugin that `cachewright init` writes for WordPress.",
};
const PRIVATE_BY_DEFAULT = {
  namesLogin: true,
  advice: "The framework marks every page private. The preset stores those that your code marks as public.",
};

export function recognise(survey: Survey): Application | undefined {
  const { pages, hasLogin, hasFallback, user, cookies, givenCookies } = survey;
  const seen = pages.filter(({ isUserOnly }) => !isUserOnly);
  const some = (evidence: string, test: (page: Page) => unknown): string | false => seen.some(test) && evidence;
  const under = (folder: string): string | false =>
    some(`files under ${folder}`, ({ path, isFile }) => isFile && path.includes(folder));
  const madeBy = (name: RegExp): string | false =>
    some("its generator tag", ({ markup }) => name.test(markup?.generator ?? ""));
  const field = (name: string): string | false =>
    some(`the field ${name}`, ({ markup }) => markup?.marks.includes(name));
  const names = [...givenCookies, ...(user?.session.cookies.map(({ name }) => name) ?? [])];
  const withCookies = (...all: RegExp[]): string | false =>
    all.every((pattern) => names.some((name) => pattern.test(name))) && "the names of its cookies";

  const candidates: (Omit<Application, "evidence"> & { evidence: string | false })[] = [
    {
      preset: "woocommerce",
      evidence: under("/wp-content/plugins/woocommerce/") || madeBy(/WooCommerce/),
      ...WORDPRESS,
    },
    {
      preset: "wordpress-rules",
      evidence: under("/wp-includes/") || under("/wp-content/themes/") || madeBy(/WordPress/),
      ...WORDPRESS,
    },
    { preset: "nextjs", evidence: under("/_next/static/") },
    {
      preset: "django",
      evidence: field("csrfmiddlewaretoken") || withCookies(/^csrftoken$/, /^sessionid$/),
      namesLogin: true,
    },
    { preset: "rails", evidence: field("csrf-param") && withCookies(/^_.+_session$/), ...PRIVATE_BY_DEFAULT },
    { preset: "laravel", evidence: withCookies(/^XSRF-TOKEN$/, /^[^_].*[-_]session$/), ...PRIVATE_BY_DEFAULT },
    { preset: "spa", evidence: hasFallback && "one index for every path" },
    { preset: "static-site", evidence: !hasLogin && !user && !cookies.length && madeBy(GENERATORS) },
  ];
  return candidates.find((candidate): candidate is Application => !!candidate.evidence);
}
