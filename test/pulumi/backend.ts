import { mkdirSync } from "node:fs";
import { join } from "node:path";

/** The environment for a Pulumi whose state and home are in the folder. Recorded states need this passphrase. */
export function backendIn(folder) {
  mkdirSync(join(folder, "state"), { recursive: true });
  return {
    PULUMI_BACKEND_URL: `file://${folder}/state`,
    PULUMI_HOME: join(folder, "home"),
    PULUMI_CONFIG_PASSPHRASE: "test",
  };
}
