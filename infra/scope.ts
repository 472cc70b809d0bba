import type * as pulumi from "@pulumi/pulumi";
import type { Ownership } from "./zone-rules/ownership.js";

/** What all of a component's resources share. */
export interface Scope {
  /** Starts each resource's name. The rest is what identifies it at Cloudflare, never a position in a list. */
  name: string;
  parent: pulumi.Resource;
  zoneId: pulumi.Input<string>;
  accountId: pulumi.Input<string>;
  ownership: Ownership;
  /** The percentage of traffic for a new version of a Worker. */
  rollout?: number;
  /** Missing where the environment has them. */
  apiToken?: pulumi.Input<string>;
  baseUrl?: string;
}
