/** The commands for a live zone or site, and their flags. */
import { type Command, Option } from "commander";
import { OWNERSHIPS } from "../../compiler/zone/modes.js";
import { PLANS } from "../../policies/decision/policy.js";
import { type Declare, withPolicy } from "../command.js";
import { collect, duration, hosts, method, pageUrl, share, wholeNumber } from "../flag-values.js";

const withZone = (command: Command): Command =>
  withPolicy(command)
    .option("--zone <id>", "the zone's id (default: the stack's zoneId, CLOUDFLARE_ZONE_ID, or found by host)")
    .option("--stack <name>", "the Pulumi stack (default: the environment)")
    .option("--json", "report as JSON");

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

export function liveCommands(command: Declare): void {
  command("import [files...]", {
    description: "turn Cache Rules or Page Rules into a policy",
    example: "import --zone $ZONE_ID > policies/site.yaml",
    load: () => import("../commands/import.js"),
  })
    .option("--zone <id>", "read the rules from this live zone")
    .option("--host <host>", "the site's host, where the rules name none; repeatable", hosts)
    .addOption(new Option("--plan <name>", "the zone's plan (default: the least that the rules need)").choices(PLANS))
    .option("--json", "report as JSON");

  const doctor = command("doctor", {
    description: "check a live zone before a deploy, and change nothing",
    example: "doctor --env prod",
    load: () => import("../commands/doctor.js"),
  });
  withZone(doctor)
    .option("--component <name>", "the EdgeCache's name", "site")
    .addOption(
      new Option("--ownership <mode>", "as in EdgeCache (default: the stack's setting, else own)").choices(OWNERSHIPS),
    );

  const purge = command("purge [urls...]", {
    description: "purge every variant from every store",
    example: "purge /pricing --env prod",
    load: () => import("../commands/purge.js"),
  });
  withZone(purge)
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

  const audit = command("audit [urls...]", {
    description: "see how a live site is cached",
    example: "audit --host https://www.example.com --verify --env prod",
    load: () => import("../commands/audit.js"),
  });
  withProbing(audit)
    .option("--method <method>", "HEAD or GET", method, "HEAD")
    .option("--verify", "hold the site against the policy");

  const warm = command("warm [urls...]", {
    description: "fill a live site's cache",
    example: "warm --sitemap https://www.example.com/sitemap.xml",
    load: () => import("../commands/audit.js"),
  });
  withProbing(warm).addOption(
    new Option("--method <method>")
      .argParser(() => "GET")
      .default("GET")
      .hideHelp(),
  );

  const stats = command("stats", {
    description: "read the Worker's metrics, by route",
    example: "stats --env prod --since 7d",
    load: () => import("../../live/stats/stats.js"),
  });
  withZone(stats).option("--since <duration>", "how far back, in seconds or as 7d", duration, 86_400);
}
