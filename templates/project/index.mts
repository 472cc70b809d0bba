import * as pulumi from "@pulumi/pulumi";
import { EdgeCache } from "cachewright";

const config = new pulumi.Config();

const cache = new EdgeCache("site", {
  policy: config.get("policy") ?? "policies/site.yaml",
  // EdgeCache names the settings that it needs and lacks.
  zoneId: config.get("zoneId") ?? "",
  accountId: config.get("accountId"),
  ownership: config.get<"own" | "adopt" | "share">("ownership"),
  rollout: config.get("rollout"),
});

export const placement = cache.placement;
