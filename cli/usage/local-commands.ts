/** The commands that need no Cloudflare account, and their flags. */
import { type Command, Option } from "commander";
import { RISKS } from "../../analysis/diff/risk.js";
import { PLANS } from "../../policies/decision/policy.js";
import { type Declare, withPolicy } from "../command.js";
import { collect, duration, host, httpUrl, port, wholeNumber } from "../flag-values.js";

const withOrigin = (command: Command): Command =>
  command
    .option("--origin <url>", "the site behind the zone (default: a built-in demo)", httpUrl)
    .option("--port <n>", "the zone's port on loopback; 0 takes any free one", port, 8787);

const withComparison = (command: Command): Command =>
  withPolicy(command)
    .option("--base <ref>", "compare with the policy at this git revision")
    .option("--traffic <log>", "an access log, to weigh against real traffic");

export function localCommands(command: Declare): void {
  command("init [dir]", {
    description: "write a Pulumi project with a policy and workflows",
    example: "init cache --preset wordpress --host www.example.com",
    load: () => import("../../infra/init/project.js"),
  })
    .option("--preset <name>", "the preset to extend", "static-site")
    .option("--host <host>", "the site's host", host, "www.example.com");

  const check = command("check", {
    description: "validate and lint a policy, prove its promises and run its tests",
    example: "check --env prod",
    load: () => import("../commands/check.js"),
  });
  withPolicy(check).option("--strict", "fail on warnings too").option("--json", "report as JSON");

  const compile = command("compile", {
    description: "show what a policy deploys",
    example: "compile --env prod --out build",
    load: () => import("../commands/compile.js"),
  });
  withPolicy(compile)
    .option("--out <dir>", "also write deployment.json and worker.js there")
    .option("--json", "report as JSON");

  const explain = command("explain <url>", {
    description: "show what one request gets, and why",
    example: "explain /pricing -H 'Cookie: session=abc'",
    load: () => import("../commands/explain.js"),
  });
  withPolicy(explain)
    .option("-X, --request <method>", "the request's method", "GET")
    .option("-H, --header <header>", "a request header, as in curl; repeatable", collect)
    .option("--json", "report as JSON");

  const diff = command("diff [old] [new]", {
    description: "show which requests two policies treat differently",
    example: "diff --base main --fail-on high",
    load: () => import("../commands/diff.js"),
  });
  withComparison(diff)
    .addOption(new Option("--format <format>", "how to report").choices(["text", "markdown", "json"]).default("text"))
    .option("--json", "the same as --format json")
    .addOption(new Option("--fail-on <risk>", "exit 1 on a change of this risk or a higher one").choices(RISKS));

  const report = command("report [old] [new]", {
    description: "write one HTML page about a policy or a change",
    example: "report --base main",
    load: () => import("../commands/report.js"),
  });
  withComparison(report).option("-o, --out <file>", "where to write it, or - for stdout", "cachewright-report.html");

  const replay = command("replay <log>", {
    description: "see what a policy would do to logged traffic",
    example: "replay access.log.gz --against old.yaml",
    load: () => import("../commands/replay.js"),
  });
  withPolicy(replay)
    .option("--against <file>", "compare with this policy, and not with Cloudflare's defaults")
    .option("--data-centres <n>", "how many the visitors are spread over", wholeNumber(1, 400), 1)
    .option("--origin-ttl <duration>", "what the origin allows on respect-origin routes", duration)
    .option("--json", "report as JSON");

  const dev = command("dev", {
    description: "run a policy in a local zone, in front of an origin",
    example: "dev --origin http://localhost:3000",
    load: () => import("../../local/dev/dev.js"),
  });
  withOrigin(withPolicy(dev));

  const sandbox = command("sandbox", {
    description: "run an empty local zone that pulumi up can deploy into",
    example: "sandbox --origin http://localhost:3000",
    load: () => import("../commands/sandbox.js"),
  });
  withOrigin(sandbox)
    .option("--api-port <n>", "the API's port on loopback; 0 takes any free one", port, 8788)
    .addOption(new Option("--plan <name>", "the zone's plan").choices(PLANS).default("free"));
}
