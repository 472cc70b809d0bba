import { asRequest } from "../../analysis/example-request.js";
import { type Decision, decide } from "../../policies/decision/decide.js";
import { firstHost, isAmongHosts } from "../../policies/decision/hosts.js";
import type { Policy } from "../../policies/decision/policy.js";
import type { Probe } from "./prober.js";

/** A host that is not the policy's counts as its first, as in `dev`, so that a local zone can be probed. */
export function decideFor(policy: Policy, url: string, headers: Record<string, string> = {}): Decision {
  const { hostname, pathname, search } = new URL(url);
  const host = isAmongHosts(policy.hosts, hostname) ? hostname : firstHost(policy.hosts);
  return decide(policy, asRequest({ method: "GET", url: `https://${host}${pathname}${search}`, headers }));
}

const DEVICES = ["", " (iPhone; Mobile)", " (iPad)"];

/** A request for each language and device in the URL's key. Other parts of a key have no list of values. */
export function variantsOf(policy: Policy, probe: Probe, userAgent: string): Probe[] {
  const { route, cacheable } = decideFor(policy, probe.url);
  const { language, device } = cacheable ? route.key : { language: false, device: false };
  const languages = Array.isArray(language) ? language.map((tag) => ({ "accept-language": tag })) : [{}];
  const agents = device ? DEVICES.map((mark) => ({ "user-agent": userAgent + mark })) : [{}];
  return languages.flatMap((one) => agents.map((other) => ({ ...probe, headers: { ...one, ...other } })));
}
