/**
 * What Cloudflare leaves unconfirmed, and could bear on privacy. The local zone takes the likelier reading of each by
 * default, and the privacy tests run under every other too. See docs/verification.md.
 */
export const LIKELY_ANSWERS = {
  /** A `max-age` from a Cache Response Rule outranks a Cache Rule's status TTL of -1. */
  responseRuleOutranksStatusTtl: true,
  /** It also outranks a Worker's `cacheTtlByStatus` of -1. */
  responseRuleOutranksWorker: false,
  /** It also outranks the origin's Surrogate-Control. */
  responseRuleOutranksSurrogateControl: true,
  /** Cache Rules and Cache Response Rules still see a Cookie header that a rule has removed. */
  rulesSeeRemovedCookie: false,
  headerRulesSeeCacheStatus: true,
  /** Header rules and Workers see Cloudflare-CDN-Cache-Control. */
  cloudflareHeaderIsVisible: true,
  /** An expired entry stays when the response to its refresh is not stored. */
  expiredEntrySurvives: false,
  /** The default cache key holds the normalised URL, and not the one that was sent. */
  keyIsNormalised: false,
};

export type Answers = typeof LIKELY_ANSWERS;
