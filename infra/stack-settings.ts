import * as pulumi from "@pulumi/pulumi";

/** A setting of the project, which stays a secret if it was stored as one. */
export function stackSetting(key: string): pulumi.Input<string> | undefined {
  const config = new pulumi.Config();
  const runtime = pulumi.runtime as { isConfigSecret?(key: string): boolean };
  return runtime.isConfigSecret?.(`${config.name}:${key}`) ? config.getSecret(key) : config.get(key);
}

/**
 * Stops the program before it declares anything. A logged error would let the update go on and delete every
 * resource, and a stack trace takes Pulumi half a minute to format.
 */
export function stop(message: string): never {
  const error = new pulumi.RunError(message);
  error.stack = message;
  throw error;
}
