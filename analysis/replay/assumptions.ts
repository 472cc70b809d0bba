/** Says what a replay had to assume, and how that affects its figures. */
import { firstHost } from "../../policies/decision/hosts.js";
import type { Policy } from "../../policies/decision/policy.js";
import { formatDuration, percent, plural, someOf } from "../../policies/decision/words/format.js";
import { type LogCounts, leftOutLines } from "./log-file.js";
import { type LogSurvey, MIN_SECONDS } from "./log-survey.js";
import { OTHER_HOSTS, type Simulation } from "./simulation.js";

/** False where it does not apply. */
type AssumptionText = string | false;

function aboutCookies(
  { signedIn, routes }: Policy,
  survey: LogSurvey,
  ours: Simulation,
  requests: number,
): AssumptionText[] {
  const logins = someOf(signedIn.cookies, 3);
  if (survey.withRedactedCookies)
    return [
      `The log hides the cookies of ${plural(survey.withRedactedCookies, "request")}, which count as anonymous visitors with an unknown cookie. Caddy shows them with log_credentials, and Traefik with "keep".`,
    ];
  if (survey.withCookies) return [];
  const hitsOn = (name: string): number => ours.tallies.get(name)?.hits ?? 0;
  const names = routes
    .filter(({ name, runOn, otherCookies }) => runOn === "rules" && otherCookies === "read-only" && hitsOn(name))
    .map(({ name }) => name);
  const atStake = names.reduce((sum, name) => sum + hitsOn(name), 0);
  return [
    `The log has no cookies, so nobody counts as logged in${logins && `. In production, a visitor with a login cookie (${logins}) gets no page from the cache`}.`,
    atStake > 0 &&
      `Every request may also fill the cache. On ${someOf(names, 3)}, a request with an unknown cookie may not: if every visitor has one, ${percent(atStake / requests)} of all requests turn from hits to misses. See otherCookies.`,
    routes.some(({ key }) => key.cookies.length) &&
      "A cache key with cookies makes more cache entries than this log can show.",
  ];
}

function aboutDays({ caveats, seconds, toDay }: LogSurvey): string {
  if (toDay !== null) return `Daily figures are scaled from the log's ${(seconds / 3600).toFixed(1)} hours.`;
  return caveats.has("one-visit")
    ? "A HAR file is one browser's visit, so it gives no daily figures. Multiply its counts by your visits a day."
    : `The log covers less than ${formatDuration(MIN_SECONDS)}, which is too little for daily figures.`;
}

export function assumptionsOf(policy: Policy, survey: LogSurvey, counts: LogCounts, ours: Simulation): string[] {
  const { dataCentres, originTtl } = ours.assumed;
  const withoutCacheControl = counts.requests - survey.withCacheControl;
  const foreign = ours.tallies.get(OTHER_HOSTS)?.requests;
  const lines: AssumptionText[] = [
    dataCentres === 1
      ? "One data centre serves everyone and never evicts, so real ratios are lower. See --data-centres."
      : `Visitors are spread over ${dataCentres} data centres by address, and none evicts.`,
    ...leftOutLines(counts),
    survey.caveats.has("subrequests") &&
      "The log cannot tell visitors from a Worker's subrequests, which would count as hits. Add ClientRequestSource to the Logpush job.",
    survey.hostless > 0 && `${survey.hostless} lines name no host, and count as ${firstHost(policy.hosts)}.`,
    !!foreign &&
      `The policy does not cover the host of ${plural(foreign, "request")}, such as ${ours.otherHost}. They get Cloudflare's defaults.`,
    !survey.hasQueries &&
      "No request has a query. If the log leaves them out, as nginx's $uri does, different pages count as one and hits are too high.",
    ...aboutCookies(policy, survey, ours, counts.requests),
    withoutCacheControl > 0 &&
      `The log has no response headers on caching${survey.withCacheControl ? ` for ${plural(withoutCacheControl, "request")}` : ""}, so responses do not count as private.`,
    withoutCacheControl > 0 &&
      policy.routes.some(({ edgeTtl }) => edgeTtl === null) &&
      `On respect-origin routes the origin is assumed to allow ${originTtl}s. See --origin-ttl.`,
    [...ours.tallies.values()].every(({ bytes }) => !bytes) &&
      "The log has no sizes, so the byte hit ratios mean nothing.",
    aboutDays(survey),
  ];
  return lines.filter((line) => line !== false);
}
