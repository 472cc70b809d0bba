import type { Command } from "commander";

export const DEFAULT_POLICY = "policies/site.yaml";

/** A command takes its arguments and then its options, and resolves to the exit code. */
interface Module {
  run(...args: never[]): number | Promise<number>;
}

export interface Usage {
  description: string;
  /** What follows `cachewright` in the help's example. */
  example: string;
  /** So that a command's code is loaded only when it runs. */
  load(): Promise<Module>;
}

/** Adds a command, to which its flags are then added. */
export type Declare = (syntax: string, usage: Usage) => Command;

export const declarer =
  (program: Command, exit: (code: number) => void): Declare =>
  (syntax, { description, example, load }) =>
    program
      .command(syntax)
      .description(description)
      .addHelpText("after", `\nExample:\n  cachewright ${example}`)
      .action(async (...args) => exit(await (await load()).run(...(args.slice(0, -1) as never[]))));

export const withPolicy = (command: Command): Command =>
  command
    .option("-p, --policy <file>", "the policy: YAML, JSON or TypeScript", DEFAULT_POLICY)
    .option("--env <name>", "one of the policy's environments");
