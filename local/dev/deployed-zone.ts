import type { Deployment } from "../../compiler/deployment.js";
import type { Plan } from "../../policies/decision/choices.js";
import { firstHost, isAmongHosts } from "../../policies/decision/hosts.js";
import { LocalZone, type LocalZoneOptions } from "../zone.js";
import { stateOf } from "../zone-state.js";

export interface DeployedZone {
  zone: LocalZone;
  redeploy(deployment: Deployment, plan: Plan): Promise<void>;
}

export type DeployedZoneOptions = Omit<LocalZoneOptions, "hostFor"> & { secrets?: Record<string, string | undefined> };

/** Keys that no deployment named, such as cached responses, are left alone. */
async function writeEntries(
  { runtime }: LocalZone,
  { kvNamespaces }: Deployment,
  written: Map<string, string[]>,
): Promise<void> {
  for (const { title, entries = {} } of kvNamespaces) {
    const dropped = (written.get(title) ?? []).filter((key) => !Object.hasOwn(entries, key));
    for (const key of dropped) await (await runtime.namespace(title)).delete(key);
    for (const [key, value] of Object.entries(entries)) await (await runtime.namespace(title)).put(key, value);
    written.set(title, Object.keys(entries));
  }
}

/** A local zone that runs one deployment. A Host that is not the deployment's counts as its first. */
export async function startDeployedZone(deployment: Deployment, options: DeployedZoneOptions): Promise<DeployedZone> {
  let { hosts } = deployment;
  const isOwn = (host: string): boolean => /^[\w.-]+$/.test(host) && isAmongHosts(hosts, host);
  const zone = await LocalZone.start({ ...options, hostFor: (host) => (isOwn(host) ? host : firstHost(hosts)) });
  const written = new Map<string, string[]>();
  const redeploy = async (next: Deployment, plan: Plan): Promise<void> => {
    await zone.deploy(stateOf(next, options.secrets));
    await writeEntries(zone, next, written);
    zone.plan = plan;
    hosts = next.hosts;
  };
  try {
    await redeploy(deployment, zone.plan);
  } catch (error) {
    await zone.close();
    throw error;
  }
  return { zone, redeploy };
}
