import type { Command } from "commander";
import { DEFAULT_POLICY } from "../policies/loading/default-policy.js";

/** Every command is loaded for the help, so each imports the library only once it runs. */
export interface CommandDefinition {
  syntax: string;
  description: string;
  /** What follows `cachewright` in the help's example. */
  example: string;
  flags(command: Command): Command;
  /** Takes the arguments and then the flags, and resolves to the exit code. */
  run(...args: never[]): Promise<number>;
}

export interface PolicyFlags {
  policy: string;
  env?: string;
  json?: boolean;
}

export const withPolicy = (command: Command): Command =>
  command
    .option("-p, --policy <file>", "the policy: YAML, JSON or TypeScript", DEFAULT_POLICY)
    .option("--env <name>", "one of the policy's environments");

export const withJson = (command: Command): Command => command.option("--json", "report as JSON");

export const withZone = (command: Command): Command =>
  withJson(
    withPolicy(command)
      .option("--zone <id>", "the zone's id (default: the stack's zoneId, CLOUDFLARE_ZONE_ID, or found by host)")
      .option("--stack <name>", "the Pulumi stack (default: the environment)"),
  );
