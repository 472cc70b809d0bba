import { wildcardCovers, wildcardsOverlap } from "./wildcard.js";

/** Whether a host, or all that a pattern stands for, is among the hosts. */
export const isAmongHosts = (hosts: string[], host: string): boolean =>
  hosts.some((pattern) => wildcardCovers(pattern, host));

/** A host that can be asked for, also where the first one is a wildcard. */
export const firstHost = (hosts: string[]): string => hosts[0]?.replace("*", "www") ?? "localhost";

/** A path alone goes to the first host, and a URL without a scheme is https. */
export function absoluteUrl(url: string, hosts: string[]): string {
  if (url.startsWith("/")) return `https://${firstHost(hosts)}${url}`;
  const full = /^[a-z]+:\/\//i.test(url) ? url : `https://${url}`;
  // Browsers send a Unicode host in its ASCII form.
  return full.replace(/^[a-z]+:\/\/[^/?#]*[^ -~][^/?#]*/i, (origin) =>
    URL.canParse(origin) ? new URL(origin).origin : origin,
  );
}

/** The names under which origins get requests for these of the policy's hosts, where the zone overrides Host. */
export const upstreamHostsOf = (
  policy: { hosts: string[]; upstreamHosts?: Record<string, string[]> },
  hosts = policy.hosts,
): string[] =>
  Object.entries(policy.upstreamHosts ?? {}).flatMap(([host, names]) =>
    [policy.hosts, hosts].every((some) => some.some((one) => wildcardsOverlap(one, host))) ? names : [],
  );
