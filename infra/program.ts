import * as pulumi from "@pulumi/pulumi";
import { EdgeCache, type EdgeCacheArgs } from "./edge-cache.js";

/** A setting of the project, which stays a secret if it was stored as one. */
function stackSetting(key: string): pulumi.Input<string> | undefined {
  const config = new pulumi.Config();
  const runtime = pulumi.runtime as { isConfigSecret?(key: string): boolean };
  return runtime.isConfigSecret?.(`${config.name}:${key}`) ? config.getSecret(key) : config.get(key);
}

/** This repository's own Pulumi program. */
export function deployStack(): Pick<EdgeCache, "placement"> {
  const config = new pulumi.Config();
  const { placement } = new EdgeCache("site", {
    policy: config.get("policy") ?? "policies/site.yaml",
    // EdgeCache names whichever of these it needs and lacks, or cannot use.
    zoneId: stackSetting("zoneId") ?? "",
    accountId: stackSetting("accountId"),
    ownership: config.get("ownership") as EdgeCacheArgs["ownership"],
    rollout: config.get("rollout"),
  });
  return { placement };
}
