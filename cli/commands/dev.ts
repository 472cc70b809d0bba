import { firstHost } from "../../policies/decision/hosts.js";
import { type CommandDefinition, type PolicyFlags, withPolicy } from "../command.js";
import { logRequest, type OriginFlags, serveZone, withOrigin } from "../local-zone.js";
import { notice, print } from "../terminal.js";

export const devCommand: CommandDefinition = {
  syntax: "dev",
  description: "run a policy in a local zone, in front of an origin",
  example: "dev --origin http://localhost:3000",
  flags: (command) => withOrigin(withPolicy(command)),
  async run(flags: PolicyFlags & OriginFlags) {
    const { layoutFor } = await import("../../compiler/stack-files.js");
    const { startDev } = await import("../../local/dev/dev.js");
    const layout = layoutFor(flags);
    return serveZone(flags.origin, async (origin) => {
      const dev = await startDev(layout, { ...flags, origin, onServed: logRequest, onNotice: notice });
      print(`${dev.url} is ready, standing in for ${firstHost(layout.policy.hosts)}`);
      return dev;
    });
  },
};
