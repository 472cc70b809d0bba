/** The commands and their flags. Each command's code is loaded only when it runs. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command, CommanderError, Option } from "commander";
import { packageRoot } from "../policies/model/package-root.js";
import { PLANS } from "../policies/model/policy.js";
import { InputError, PolicyError, printable } from "../policies/model/problems.js";
import {
  collect,
  DEFAULT_POLICY,
  duration,
  host,
  hosts,
  httpUrl,
  method,
  pageUrl,
  port,
  share,
  wholeNumber,
} from "./flags.js";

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

const withProbing = (command: Command): Command =>
  withPolicy(command)
    .option("--urls-file <file>", "one URL a line; - for stdin")
    .option("--host <url>", "crawl same-origin links from this URL", pageUrl)
    .option("--sitemap <url-or-file>", "a sitemap or an index of them, gzipped or not")
    .option("--crawl-depth <n>", "how many links deep", wholeNumber(0, 100), 3)
    .option("--max-urls <n>", "the most URLs from a crawl or a sitemap", wholeNumber(1, 1e7), 50_000)
    .option("--concurrency <n>", "requests at a time", wholeNumber(1, 1000), 10)
    .option("--timeout-ms <n>", "for each request", wholeNumber(1, 3.6e6), 10_000)
    .option("--delay-ms <n>", "between one connection's requests", wholeNumber(0, 3.6e6), 0)
    .option("--retries <n>", "after a failure, 429 or 5xx", wholeNumber(0, 100), 3)
    .option("--retry-base-ms <n>", "the first backoff, which doubles, with jitter", wholeNumber(0, 3.6e6), 1000)
    .option("--user-agent <text>", "the User-Agent to send", "cachewright")
    .option("--include <text>", "only URLs that hold this; repeatable", collect)
    .option("--exclude <text>", "no URLs that hold this; repeatable", collect)
    .option("--variants", "ask for each language and device in the policy's key")
    .option("--log-file <file>", "also write the JSON lines there")
    .option("--stats-file <file>", "write the stats there, and not to stderr")
    .option("--quiet", "no progress")
    .option("--verbose", "a line on stderr for each URL")
    .option("--fail-on-miss-rate <share>", "exit 1 above this share of misses, from 0 to 1", share)
    .option("--dry-run", "list the URLs, and stop")
    .option("--json", "report as JSON");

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
    withPolicy(added)
      .option("--base <ref>", "compare with the policy at this git revision")
      .option("--traffic <log>", "an access log, to weigh against real traffic");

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

  withZone(
    command(
      "purge [urls...]",
      "purge every variant from every store",
      "purge /pricing --env prod",
      () => import("./purge.js"),
    ),
  )
    .option("--url <url>", "a URL or a path; repeatable, as are the next four", collect)
    .option("--tag <tag>", "all with this cache tag", collect)
    .option("--route <name>", "all of one of the policy's routes", collect)
    .option("--prefix <host/path>", "all below a path", collect)
    .option("--host <host>", "all of a host", hosts)
    .option("-f, --file <file>", "URLs, one a line; - for stdin")
    .option("--changed [ref-or-file]", "what the diff against it advises (default: --base, else HEAD~1)")
    .option("--base <ref>", "the git revision for --changed")
    .option("--everything", "the whole zone")
    .option("-y, --yes", "do not ask first")
    .option("--soft", "mark the zone's copies stale, and do not drop them")
    .option("--dry-run", "show the calls, and make none");

  withProbing(
    command(
      "audit [urls...]",
      "see how a live site is cached",
      "audit --host https://www.example.com --verify --env prod",
      () => import("./audit.js"),
    ),
  )
    .option("--method <method>", "HEAD or GET", method, "HEAD")
    .option("--verify", "hold the site against the policy");

  withProbing(
    command(
      "warm [urls...]",
      "fill a live site's cache",
      "warm --sitemap https://www.example.com/sitemap.xml",
      () => import("./audit.js"),
    ),
  ).addOption(
    new Option("--method <method>")
      .argParser(() => "GET")
      .default("GET")
      .hideHelp(),
  );

  withPolicy(
    command(
      "replay <log>",
      "see what a policy would do to logged traffic",
      "replay access.log.gz --against old.yaml",
      () => import("./replay.js"),
    ),
  )
    .option("--against <file>", "compare with this policy, and not with Cloudflare's defaults")
    .option("--data-centres <n>", "how many the visitors are spread over", wholeNumber(1, 400), 1)
    .option("--origin-ttl <duration>", "what the origin allows on respect-origin routes", duration)
    .option("--json", "report as JSON");

  withZone(
    command("stats", "read the Worker's metrics, by route", "stats --env prod --since 7d", () => import("./stats.js")),
  ).option("--since <duration>", "how far back, in seconds or as 7d", duration, 86_400);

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
