import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { Command, CommanderError } from "commander";
import { packageRoot } from "../policies/loading/package-root.js";
import { InputError, PolicyError, printable } from "../policies/schema/problems.js";
import { DEFAULT_POLICY, declarer } from "./command.js";
import { liveCommands } from "./usage/live-commands.js";
import { localCommands } from "./usage/local-commands.js";

function define(exit: (code: number) => void): Command {
  const { version } = JSON.parse(readFileSync(join(packageRoot, "package.json"), "utf8"));
  const program = new Command("cachewright")
    .description("One cache policy for Cloudflare, deployed with Pulumi.")
    .version(version)
    .exitOverride();
  const command = declarer(program, exit);
  program.commandsGroup("Commands that need no account:");
  localCommands(command);
  program.helpCommand(true);
  program.commandsGroup("Commands for a live zone:");
  liveCommands(command);
  return program;
}

function lacksDefaultPolicy({ cause }: Error): boolean {
  const { code, path } = (cause ?? {}) as NodeJS.ErrnoException;
  return code === "ENOENT" && path === resolve(DEFAULT_POLICY);
}

/** Exit 0 is fine, 1 is errors or a failed gate, 2 is a wrong call or unreadable input. */
export async function run(args: string[]): Promise<number> {
  let code = 0;
  try {
    await define((result) => {
      code = result;
    }).parseAsync(args, { from: "user" });
    return code;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode && 2;
    const { message } = error as Error;
    console.error(error instanceof PolicyError ? message : message.split("\n").map(printable).join("\n"));
    if (lacksDefaultPolicy(error as Error))
      console.error("Run this in your project's folder, give --policy, or start a project with `cachewright init`.");
    if (process.env.CACHEWRIGHT_DEBUG) console.error(error);
    return error instanceof InputError ? 2 : 1;
  }
}
