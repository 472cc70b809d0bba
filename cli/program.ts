/** The commands and their flags. Each command's code is loaded only when it runs. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command, CommanderError, Option } from "commander";
import { packageRoot } from "../policies/model/package-root.js";
import { PLANS } from "../policies/model/policy.js";
import { InputError, PolicyError, printable } from "../policies/model/problems.js";
import { collect, DEFAULT_POLICY, host, hosts, httpUrl, port } from "./flags.js";

const withPolicy = (command: Command): Command =>
  command
    .option("-p, --policy <file>", "the policy: YAML, JSON or TypeScript", DEFAULT_POLICY)
    .option("--env <name>", "one of the policy's environments");

const withZone = (command: Command): Command =>
  withPolicy(command)
    .option("--zone <id>", "the zone's id (default: the stack's zoneId, CLOUDFLARE_ZONE_ID, or found by host)")
    .option("--stack <name>", "the Pulumi stack (default: the environment)")
    .option("--json", "report as JSON");

const withOrigin = (command: Command): Command =>
  command
    .option("--origin <url>", "the site behind the zone (default: a built-in demo)", httpUrl)
    .option("--port <n>", "the zone's port on loopback; 0 takes any free one", port, 8787);

/** A command takes its arguments and then its options, and resolves to the exit code. */
type Module = { run(...args: never[]): number | Promise<number> };

function define(exit: (code: number) => void): Command {
  const { version } = JSON.parse(readFileSync(join(packageRoot, "package.json"), "utf8"));
  const program = new Command("cachewright")
    .description("One cache policy for Cloudflare, deployed with Pulumi.")
    .version(version)
    .exitOverride();
  const command = (usage: string, description: string, example: string, load: () => Promise<Module>): Command =>
    program
      .command(usage)
      .description(description)
      .addHelpText("after", `\nExample:\n  cachewright ${example}`)
      .action(async (...args) => exit(await (await load()).run(...(args.slice(0, -1) as never[]))));

  withPolicy(
    command(
      "check",
      "validate and lint a policy, prove its promises and run its tests",
      "check --env prod",
      () => import("./check.js"),
    ),
  )
    .option("--strict", "fail on warnings too")
    .option("--json", "report as JSON");

  withPolicy(
    command("compile", "show what a policy deploys", "compile --env prod --out build", () => import("./compile.js")),
  )
    .option("--out <dir>", "also write deployment.json and worker.js there")
    .option("--json", "report as JSON");

  withPolicy(
    command(
      "explain <url>",
      "show what one request gets, and why",
      "explain /pricing -H 'Cookie: session=abc'",
      () => import("./explain.js"),
    ),
  )
    .option("-X, --request <method>", "the request's method", "GET")
    .option("-H, --header <header>", "a request header, as in curl; repeatable", collect)
    .option("--json", "report as JSON");

  withOrigin(
    withPolicy(
      command(
        "dev",
        "run a policy in a local zone, in front of an origin",
        "dev --origin http://localhost:3000",
        () => import("./dev.js"),
      ),
    ),
  );

  withOrigin(
    command(
      "sandbox",
      "run an empty local zone that pulumi up can deploy into",
      "sandbox --origin http://localhost:3000",
      () => import("./sandbox.js"),
    ),
  )
    .option("--api-port <n>", "the API's port on loopback; 0 takes any free one", port, 8788)
    .addOption(new Option("--plan <name>", "the zone's plan").choices(PLANS).default("free"));

  const comparing = (added: Command): Command =>
    withPolicy(added).option("--base <ref>", "compare with the policy at this git revision");

  comparing(
    command(
      "diff [old] [new]",
      "show which requests two policies treat differently",
      "diff --base main --fail-on high",
      () => import("./diff.js"),
    ),
  )
    .addOption(new Option("--format <format>", "how to report").choices(["text", "markdown", "json"]).default("text"))
    .option("--json", "the same as --format json")
    .addOption(
      new Option("--fail-on <risk>", "exit 1 on a change of this risk or a higher one").choices([
        "high",
        "medium",
        "low",
      ]),
    );

  comparing(
    command(
      "report [old] [new]",
      "write one HTML page about a policy or a change",
      "report --base main",
      () => import("./report.js"),
    ),
  ).option("-o, --out <file>", "where to write it, or - for stdout", "cachewright-report.html");

  command(
    "init [dir]",
    "write a Pulumi project with a policy and workflows",
    "init cache --preset wordpress --host www.example.com",
    () => import("./init.js"),
  )
    .option("--preset <name>", "the preset to extend", "static-site")
    .option("--host <host>", "the site's host", host, "www.example.com");

  command(
    "import [files...]",
    "turn Cache Rules or Page Rules into a policy",
    "import --zone $ZONE_ID > policies/site.yaml",
    () => import("./import.js"),
  )
    .option("--zone <id>", "read the rules from this live zone")
    .option("--host <host>", "the site's host, where the rules name none; repeatable", hosts)
    .addOption(new Option("--plan <name>", "the zone's plan (default: the least that the rules need)").choices(PLANS))
    .option("--json", "report as JSON");

  withZone(
    command(
      "doctor",
      "check a live zone before a deploy, and change nothing",
      "doctor --env prod",
      () => import("./doctor.js"),
    ),
  )
    .option("--component <name>", "the EdgeCache's name", "site")
    .addOption(
      new Option("--ownership <mode>", "as in EdgeCache (default: the stack's setting, else own)").choices([
        "own",
        "adopt",
        "share",
      ]),
    );

  return program;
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
    if (process.env.CACHEWRIGHT_DEBUG) console.error(error);
    return error instanceof InputError ? 2 : 1;
  }
}
