import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { Command, CommanderError } from "commander";
import { DEFAULT_POLICY } from "../policies/loading/default-policy.js";
import { packageRoot } from "../policies/loading/package-root.js";
import { printable } from "../policies/schema/problems.js";
import type { CommandDefinition } from "./command.js";
import { auditCommand } from "./commands/audit.js";
import { checkCommand } from "./commands/check.js";
import { compileCommand } from "./commands/compile.js";
import { devCommand } from "./commands/dev.js";
import { diffCommand } from "./commands/diff.js";
import { doctorCommand } from "./commands/doctor.js";
import { explainCommand } from "./commands/explain.js";
import { importCommand } from "./commands/import.js";
import { initCommand } from "./commands/init.js";
import { learnCommand } from "./commands/learn.js";
import { purgeCommand } from "./commands/purge.js";
import { replayCommand } from "./commands/replay.js";
import { reportCommand } from "./commands/report.js";
import { sandboxCommand } from "./commands/sandbox.js";
import { statsCommand } from "./commands/stats.js";
import { warmCommand } from "./commands/warm.js";

const LOCAL = [
  initCommand,
  learnCommand,
  checkCommand,
  compileCommand,
  explainCommand,
  diffCommand,
  reportCommand,
  replayCommand,
  devCommand,
  sandboxCommand,
];
const LIVE = [importCommand, doctorCommand, purgeCommand, auditCommand, warmCommand, statsCommand];

function define(exit: (code: number) => void): Command {
  const { version } = JSON.parse(readFileSync(join(packageRoot, "package.json"), "utf8"));
  const program = new Command("cachewright")
    .description("One cache policy for Cloudflare, deployed with Pulumi.")
    .version(version)
    .exitOverride();
  const declare = ({ syntax, description, example, flags, run }: CommandDefinition): Command =>
    flags(program.command(syntax))
      .description(description)
      .addHelpText("after", `\nExample:\n  cachewright ${example}`)
      .action(async (...args) => exit(await run(...(args.slice(0, -1) as never[]))));
  program.commandsGroup("Commands that need no account:");
  LOCAL.forEach(declare);
  program.helpCommand(true);
  program.commandsGroup("Commands for a live zone:");
  LIVE.forEach(declare);
  return program;
}

function lacksDefaultPolicy({ cause }: Error): boolean {
  const { code, path } = (cause ?? {}) as NodeJS.ErrnoException;
  return code === "ENOENT" && path === resolve(DEFAULT_POLICY);
}

/** Exit 0 is fine, 1 is errors or a failed check, 2 is a wrong call or unreadable input. */
export async function run(args: string[]): Promise<number> {
  let code = 0;
  try {
    await define((result) => {
      code = result;
    }).parseAsync(args, { from: "user" });
    return code;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode && 2;
    // By name, since the library is bundled separately and has classes of its own.
    const { name, message } = error as Error;
    console.error(name === "PolicyError" ? message : message.split("\n").map(printable).join("\n"));
    if (lacksDefaultPolicy(error as Error))
      console.error("Run this in your project's folder, give --policy, or start a project with `cachewright init`.");
    if (process.env.CACHEWRIGHT_DEBUG) console.error(error);
    return name === "InputError" ? 2 : 1;
  }
}
