import * as pulumi from "@pulumi/pulumi";
import type { Rule } from "../../cloudflare/rulesets.js";
import { buildInPackage } from "../../compiler/bundle/package-build.js";
import { PER_RULE_MARK } from "../../compiler/zone/marks.js";
import { storedRules } from "./provider.js";

let bundled: string | undefined;

/** Pulumi's own serialiser would store this machine's paths, and break when the package moves. */
function providerCode(): string {
  bundled ??= buildInPackage({ entryPoints: ["infra/zone-rules/provider.ts"], platform: "node", format: "cjs" }).text;
  return bundled;
}

export interface ZoneRulesArgs {
  zoneId: pulumi.Input<string>;
  phase: string;
  refPrefix: string;
  rules: Rule[];
  /** Only where it does not come from the environment. */
  apiToken?: pulumi.Input<string>;
  baseUrl?: string;
}

/** One owner's rules in a ruleset that others use too. */
export class ZoneRules extends pulumi.CustomResource {
  constructor(name: string, { rules, apiToken, ...args }: ZoneRulesArgs, options: pulumi.CustomResourceOptions) {
    const marked = rules.map((rule) => ({ ...rule, description: rule.description + PER_RULE_MARK }));
    const inputs = {
      format: 1,
      ...args,
      ...storedRules(marked, args.refPrefix),
      undoneBy: [],
      apiToken: apiToken && pulumi.secret(apiToken),
      // A secret so that previews do not print it.
      __provider: pulumi.secret(providerCode()),
    };
    super("pulumi-nodejs:dynamic/cachewright:ZoneRules", name, inputs, {
      ...options,
      additionalSecretOutputs: ["apiToken"],
    });
  }
}
