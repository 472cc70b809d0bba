import type { Deployment } from "../infra/compile/deployment.js";
import { firstHost } from "../policies/model/hosts.js";
import type { Plan } from "../policies/model/policy.js";
import { wildcardCovers } from "../policies/model/wildcard.js";
import { LocalZone, type ZoneOptions } from "./zone.js";
import { stateOf } from "./zone-state.js";

export interface DeployedZone {
  zone: LocalZone;
  redeploy(deployment: Deployment, plan: Plan): Promise<void>;
}

export type DeployedZoneOptions = Omit<ZoneOptions, "hostFor"> & { secrets?: Record<string, string | undefined> };

/** A local zone that runs one deployment. A Host that is not the deployment's counts as its first. */
export async function startDeployedZone(deployment: Deployment, options: DeployedZoneOptions): Promise<DeployedZone> {
  let { hosts } = deployment;
  const isOwn = (host: string): boolean =>
    /^[\w.-]+$/.test(host) && hosts.some((pattern) => wildcardCovers(pattern, host));
  const zone = await LocalZone.start({ ...options, hostFor: (host) => (isOwn(host) ? host : firstHost(hosts)) });
  const redeploy = async (next: Deployment, plan: Plan): Promise<void> => {
    await zone.deploy(stateOf(next, options.secrets));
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
