import { scryptSync } from "node:crypto";
import * as pulumi from "@pulumi/pulumi";
import type { WorkerDeployment } from "../../compiler/deployment.js";

export type Secrets = Record<string, pulumi.Input<string> | undefined>;

/**
 * Cloudflare never gives a secret back, so a version is tagged with this to show later that none has changed. It is
 * salted and slow because whoever can read the Worker can read the tag. Undefined for a Worker without secrets.
 */
export function secretsDigest(
  { name, bindings }: WorkerDeployment,
  secrets: Secrets,
): pulumi.Output<string> | undefined {
  const values = bindings.filter(({ type }) => type === "secret_text").map((binding) => secrets[binding.name] ?? "");
  if (!values.length) return undefined;
  return pulumi.secret(values).apply((known) => scryptSync(JSON.stringify(known), name, 16).toString("hex"));
}
