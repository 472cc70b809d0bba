import * as pulumi from "@pulumi/pulumi";
import { EdgeCache } from "cachewright";

const config = new pulumi.Config();

const cache = new EdgeCache("site", {
  policy: config.get("policy") ?? "policies/site.yaml",
  zoneId: config.require("zoneId"),
  accountId: config.get("accountId"),
  // Staging and prod live in one zone, so each stack changes only its own rules.
  ownership: "share",
});

export const placement = cache.placement;
