/** Finds the zone that a command is about. */

import { type ApiZone, listZones } from "../cloudflare/api-calls.js";
import { apiClient, type Client, hasCredentials } from "../cloudflare/api-client.js";
import { type StackOptions, stackSetting } from "../compiler/stack-files.js";
import { InputError } from "../policies/schema/problems.js";

export function clientFromEnvironment(): Client {
  if (!hasCredentials()) throw new InputError("CLOUDFLARE_API_TOKEN is not set. Set it to an API token for the zone.");
  return apiClient();
}

export interface ZoneOptions extends StackOptions {
  zone?: string;
}

/** The given id, else the stack's, else `CLOUDFLARE_ZONE_ID`, else the zone that holds the host. */
export async function findZone(options: ZoneOptions, host: string | undefined): Promise<ApiZone> {
  const client = clientFromEnvironment();
  const known = options.zone ?? stackSetting(options, "zoneId") ?? process.env.CLOUDFLARE_ZONE_ID;
  if (known) return { client, zoneId: known };
  const labels = host?.replace("*.", "").split(".") ?? [];
  for (let from = 0; from < labels.length - 1; from++) {
    const [zone] = await listZones(client, labels.slice(from).join("."));
    if (zone) return { client, zoneId: zone.id };
  }
  throw new InputError(
    `${host ? `The token sees no zone for ${host}` : "No zone is named"}. Give its id with --zone, or set CLOUDFLARE_ZONE_ID.`,
  );
}
