/** Edge features in words, for `explain`, `diff` and previews. A text changes whenever its feature's behaviour does. */
import type { Auth, RouteFeatures } from "../features.js";
import type { Policy } from "../policy.js";
import { formatDuration } from "./format.js";

function describeAuth({ header, cookie, jwt, endpoint }: Auth): string {
  const from = [header && `header ${header}`, cookie && `cookie ${cookie}`].filter(Boolean).join(" or ");
  if (!endpoint)
    return `JWT in ${from}, from ${jwt?.issuer} for ${jwt?.audience.join(" ")}, signed with ${jwt?.algorithms.join(" ")} by ${jwt?.jwks}`;
  const { url, timeout, remember, scope, meter } = endpoint;
  const remembered = remember ? `, remembered ${formatDuration(remember)} for the ${scope}` : "";
  return `${from} checked by ${url} within ${formatDuration(timeout)}${remembered}${meter ? ", metered" : ""}`;
}

function excerpt(html: string): string {
  if (html.length <= 60) return JSON.stringify(html);
  const sum = [...html].reduce((hash, character) => (Math.imul(hash, 31) + character.charCodeAt(0)) >>> 0, 0);
  return `${JSON.stringify(html.slice(0, 40))}... (${html.length} characters, checksum ${sum.toString(36)})`;
}

const pairs = <T>(record: Record<string, T>, text: (value: T) => string | number): string =>
  Object.entries(record)
    .map(([name, value]) => `${name} ${text(value)}`)
    .join(", ");

const used = (texts: Record<string, string | undefined | false>): Record<string, string> =>
  Object.fromEntries(Object.entries(texts).filter(([, text]) => text)) as Record<string, string>;

/** From each option in use to what it does. */
export const describeFeatures = (route: RouteFeatures): Record<string, string> =>
  used({
    auth: route.auth && describeAuth(route.auth),
    wordpress: route.wordpress && "follows the origin's x-HTML-Edge-Cache orders",
    spaFallback: route.spaFallback,
    inject: route.inject && pairs(route.inject, excerpt),
    outagePage: route.outagePage && excerpt(route.outagePage),
    experiments: route.experiments && pairs(route.experiments, (weights) => `(${pairs(weights, String)})`),
    flags: route.flags?.join(" "),
  });

/** The same for what holds across the policy's routes. */
export const describeSiteFeatures = ({ worker, ...policy }: Policy): Record<string, string> =>
  used({
    securityHeaders: policy.securityHeaders && "on",
    canonicalHost: policy.canonicalHost,
    stripTracking: policy.stripTracking && "on",
    flags: policy.flags && pairs(policy.flags, (percent) => `${percent}%`),
    "worker.tracing": worker.tracing && `${worker.tracing.header}, ${worker.tracing.sample}% logged`,
    "worker.hooks": worker.hooks?.replace(/.*[/\\]/, ""),
  });
