import { shellWord } from "../../policies/decision/words/format.js";
import type { CommandDefinition } from "../command.js";
import { host } from "../flag-values.js";
import { notice, print } from "../terminal.js";

export const initCommand: CommandDefinition = {
  syntax: "init [dir]",
  description: "write a Pulumi project with a policy and workflows",
  example: "init cache --preset wordpress --host www.example.com",
  flags: (command) =>
    command
      .option("--preset <name>", "the preset to extend", "static-site")
      .option("--host <host>", "the site's host", host, "www.example.com"),
  async run(given: string | undefined, flags: { preset: string; host: string }) {
    const { writeProject } = await import("../../infra/init/project.js");
    const directory = given ?? ".";
    const leftToDo = writeProject(directory, flags);
    print(
      `Wrote a Pulumi project with the ${flags.preset} preset for ${flags.host}. Next:`,
      "",
      ...(directory === "." ? [] : [`  cd ${shellWord(directory)}`]),
      "  npm install",
      "  npx cachewright check",
      "  npx cachewright dev --origin http://localhost:3000",
      "",
      "To deploy, set CLOUDFLARE_API_TOKEN, and the two ids that Pulumi.prod.yaml names. Then run pulumi up.",
    );
    for (const line of leftToDo) notice(line);
    return 0;
  },
};
