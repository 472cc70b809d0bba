import * as pulumi from "@pulumi/pulumi";
import { EdgeCache } from "./edge-cache.js";
import { stackSetting } from "./stack-settings.js";

/** This repository's own Pulumi program. */
export function deployStack(): Pick<EdgeCache, "placement" | "workerName"> {
  const { placement, workerName } = new EdgeCache("site", {
    policy: new pulumi.Config().get("policy") ?? "policies/site.yaml",
    // EdgeCache names whichever of these it needs and lacks.
    zoneId: stackSetting("zoneId") ?? "",
    accountId: stackSetting("accountId"),
  });
  return { placement, workerName };
}
