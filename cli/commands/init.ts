import { Option } from "commander";
import { shellWord } from "../../policies/decision/words/format.js";
import { InputError } from "../../policies/schema/problems.js";
import type { CommandDefinition } from "../command.js";
import { host } from "../flag-values.js";
import { type LearningFlags, learnFrom, siteUrl, withLearning } from "../learning.js";
import { notice, print } from "../terminal.js";

type InitFlags = Omit<LearningFlags, "preset"> & { preset: string; from?: string };

export const initCommand: CommandDefinition = {
  syntax: "init [dir]",
  description: "write a Pulumi project with a policy and workflows",
  example: "init cache --from https://www.example.com --session session.txt",
  flags: (command) =>
    withLearning(
      command
        .addOption(new Option("--preset <name>", "the preset to extend").default("static-site").conflicts("from"))
        .option("--host <host>", "the site's host (default: that of --from, or www.example.com)", host)
        .option("--from <url>", "learn the policy from this running site", siteUrl)
        .optionsGroup("With --from:"),
    ),
  async run(given: string | undefined, { preset, from, host: named, ...learning }: InitFlags) {
    const { filesFor, writeProject } = await import("../../infra/init/project.js");
    const directory = given ?? ".";
    const [stray] = from ? [] : Object.keys(learning);
    if (stray)
      throw new InputError(`--${stray.replace(/[A-Z]/g, "-$&").toLowerCase()} needs --from with the site's URL.`);
    // Fails before a crawl that may take minutes.
    filesFor(directory);
    const site = from
      ? await learnFrom(from, [], { ...learning, host: named })
      : { preset, host: named ?? "www.example.com" };
    const leftToDo = writeProject(directory, site);
    print(
      `Wrote a Pulumi project with ${from ? "a learnt policy" : `the ${preset} preset`} for ${site.host}. Next:`,
      "",
      ...(directory === "." ? [] : [`  cd ${shellWord(directory)}`]),
      "  npm install",
      "  npx cachewright check",
      `  npx cachewright dev --origin ${from ? new URL(from).origin : "http://localhost:3000"}`,
      "",
      "To deploy, set CLOUDFLARE_API_TOKEN, and the two ids that Pulumi.prod.yaml names. Then run pulumi up.",
    );
    for (const line of leftToDo) notice(line);
    return 0;
  },
};
