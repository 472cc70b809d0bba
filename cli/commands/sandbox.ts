import { Option } from "commander";
import { PLANS, type Plan } from "../../policies/decision/choices.js";
import type { CommandDefinition } from "../command.js";
import { port } from "../flag-values.js";
import { logRequest, type OriginFlags, serveZone, withOrigin } from "../local-zone.js";
import { notice, print } from "../terminal.js";

export const sandboxCommand: CommandDefinition = {
  syntax: "sandbox",
  description: "run an empty local zone that pulumi up can deploy into",
  example: "sandbox --origin http://localhost:3000",
  flags: (command) =>
    withOrigin(command)
      .option("--api-port <n>", "the API's port on loopback; 0 takes any free one", port, 8788)
      .addOption(new Option("--plan <name>", "the zone's plan").choices(PLANS).default("free")),
  async run(flags: OriginFlags & { apiPort: number; plan: Plan }) {
    const { startSandbox } = await import("../../local/sandbox/sandbox.js");
    return serveZone(flags.origin, async (origin) => {
      const sandbox = await startSandbox({
        ...flags,
        origin,
        onServed: (served) => logRequest(served),
        onCall: ({ method, path, status, isDryRun }) =>
          notice(`API         ${status} ${method} ${path}${isDryRun ? " (dry run)" : ""}`),
        onNotice: notice,
      });
      print(`Zone  ${sandbox.zone.url}`, `API   ${sandbox.apiUrl}`);
      notice(
        "To deploy into it, set CLOUDFLARE_BASE_URL to the API's URL, CLOUDFLARE_API_TOKEN to any 40 letters and the stack's ids to any 32 digits, then run pulumi up.",
      );
      return sandbox;
    });
  },
};
