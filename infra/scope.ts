import * as pulumi from "@pulumi/pulumi";
import { apiClient, type Client, hasCredentials } from "../cloudflare/api-client.js";
import type { Ownership } from "../compiler/zone/modes.js";
import { stop } from "./stop.js";

/** What all of a component's resources share. */
export interface ComponentScope {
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

/** Undefined while a preview does not know it. `apply` would not run at all then, and hide the resources. */
export async function knownValue(input: pulumi.Input<string> | undefined): Promise<string | undefined> {
  const output = pulumi.output(input) as unknown as {
    isKnown: Promise<boolean>;
    promise(): Promise<string | undefined>;
  };
  return (await output.isKnown) ? output.promise() : undefined;
}

export async function clientFor(scope: ComponentScope): Promise<Client> {
  const credentials = { apiToken: await knownValue(scope.apiToken), baseUrl: scope.baseUrl };
  if (!hasCredentials(credentials)) {
    stop(
      "The zone's rules cannot be checked without a token. Set CLOUDFLARE_API_TOKEN, or run:\n  pulumi config set --secret cloudflare:apiToken",
    );
  }
  return apiClient(credentials);
}
