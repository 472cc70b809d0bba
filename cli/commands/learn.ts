import { type CommandDefinition, withJson } from "../command.js";
import { host } from "../flag-values.js";
import { type LearningFlags, learnFrom, siteUrl, withLearning } from "../learning.js";
import { print, printJson } from "../terminal.js";

export const learnCommand: CommandDefinition = {
  syntax: "learn",
  description: "crawl a running site, and print a policy for it",
  example: "learn https://www.example.com --session session.txt > policies/site.yaml",
  flags: (command) =>
    withJson(
      withLearning(
        command
          .argument("<url>", "the page to start from", siteUrl)
          .argument("[paths...]", "pages that nothing links to")
          .option("--host <host>", "the site's public host, where the URL has another", host),
      ).option("--no-preset", "extend no preset, and write every route from what was seen"),
    ),
  async run(url: string, paths: string[], flags: LearningFlags & { json?: boolean }) {
    const result = await learnFrom(url, paths, flags);
    if (flags.json) printJson(result);
    else print(result.policy.trimEnd());
    return 0;
  },
};
