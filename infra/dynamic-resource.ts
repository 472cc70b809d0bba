import * as pulumi from "@pulumi/pulumi";
import { buildInPackage } from "../compiler/bundle/package-build.js";

const bundles = new Map<string, string>();

/** Pulumi's own serialiser would store this machine's paths, and break when the package moves. */
function providerCode(file: string): string {
  const code = bundles.get(file) ?? buildInPackage({ entryPoints: [file], platform: "node", format: "cjs" }).text;
  bundles.set(file, code);
  return code;
}

/** What Cloudflare's provider has no resource for. `provider` is a file of this package, which is kept in the state. */
export class DynamicResource extends pulumi.CustomResource {
  constructor(
    { type, provider }: { type: string; provider: string },
    name: string,
    { apiToken, ...inputs }: pulumi.Inputs,
    options: pulumi.CustomResourceOptions,
  ) {
    super(
      `pulumi-nodejs:dynamic/cachewright:${type}`,
      name,
      // The code is a secret so that previews do not print it.
      { ...inputs, apiToken: apiToken && pulumi.secret(apiToken), __provider: pulumi.secret(providerCode(provider)) },
      { ...options, additionalSecretOutputs: ["apiToken"] },
    );
  }
}
