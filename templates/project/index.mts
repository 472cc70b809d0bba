import * as pulumi from "@pulumi/pulumi";
import { EdgeCache } from "cachewright";

const config = new pulumi.Config();

const cache = new EdgeCache("site", {
  policy: config.get("policy") ?? "policies/site.yaml",
  zoneId: config.require("zoneId"),
  accountId: config.get("accountId"),
  ownership: config.get<"own" | "adopt" | "share">("ownership"),
  rollout: config.get("rollout"),
});

export const placement = cache.placement;
