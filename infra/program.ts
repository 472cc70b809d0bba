import * as pulumi from "@pulumi/pulumi";
import { EdgeCache, type EdgeCacheArgs } from "./edge-cache.js";
import { stackSetting } from "./stack-settings.js";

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
