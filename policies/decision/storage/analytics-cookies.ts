/** Cookies that scripts in the browser, or Cloudflare, set and read. No origin renders a page by them. */

/** A `*` stands for an id. */
export const ANALYTICS_COOKIES: string[] = [
  "_ga _ga_* _gid _gat _gat_UA-* _gat_gtag_* _gac_* _gcl_au _gcl_aw _fbp _fbc _clck _clsk _uetsid _uetvid _ttp",
  "_hjSession_* _hjSessionUser_* _pk_id.* _pk_ses.* __cf_bm __cflb __cfruid _cfuvid cf_clearance",
].flatMap((names) => names.split(" "));

/** Capitals and hex digits, so that `_ga_session` is someone's session. */
const ID = "[-.0-9A-Z_a-f]+";

export const namesRegex = (patterns: string[], star: string): string =>
  `(${patterns.map((name) => name.replace(/[.+?^$()[\]{}|]/g, "\\$&").replaceAll("*", star)).join("|")})`;

/** One `name=value`. Some origins part cookies at a comma or a space too. */
export const ANALYTICS_PAIR: string = `${namesRegex(ANALYTICS_COOKIES, ID)}=[^;,\\s]*`;

const WHOLE_PAIR = new RegExp(`^${ANALYTICS_PAIR}$`);

export const isAnalyticsPair = (pair: string): boolean => WHOLE_PAIR.test(pair);

export const PREFIX_LENGTH = 5;

/**
 * How those pairs start, for plans whose rules have no regex. A rule compares one length for all, so the two names
 * that are shorter are spelled out with each character that can follow.
 */
export const ANALYTICS_PREFIXES: string[] = [
  ...new Set(
    ANALYTICS_COOKIES.flatMap((name) => {
      const start = `${name}=`.slice(0, PREFIX_LENGTH);
      const followers = { _ga: "G1", "_ga_*": "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ" }[name];
      return followers ? [...followers].map((next) => start.slice(0, PREFIX_LENGTH - 1) + next) : start;
    }),
  ),
];

export const hasAnalyticsPrefix = (pair: string): boolean =>
  ANALYTICS_PREFIXES.includes(pair.slice(0, PREFIX_LENGTH)) && !/[ ;,]/.test(pair);
