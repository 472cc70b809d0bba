import { deploymentOf } from "../../compiler/compile.js";
import { layoutFor, stackSetting } from "../../compiler/stack-files.js";
import { OWNERSHIPS, type Ownership } from "../../compiler/zone/modes.js";
import { examine } from "../../live/doctor/examination.js";
import { clientFromEnvironment, findZoneId, type ZoneOptions } from "../../live/zone.js";
import { plural } from "../../policies/decision/words/format.js";
import { printable } from "../../policies/schema/problems.js";
import { paint, print, printJson } from "../terminal.js";

export async function run(options: ZoneOptions & { ownership?: Ownership }): Promise<number> {
  const layout = layoutFor(options);
  const { policy } = layout;
  const client = clientFromEnvironment();
  const zoneId = await findZoneId(client, options, policy.hosts[0]);
  const ownership =
    options.ownership ?? OWNERSHIPS.find((mode) => mode === stackSetting(options, "ownership")) ?? "own";
  const findings = await examine({ client, zoneId, ownership, policy, deployment: deploymentOf(layout) });
  const errors = findings.filter(({ severity }) => severity === "error").length;

  if (options.json) {
    printJson({ ok: !errors, findings });
  } else {
    const lines = findings.flatMap(({ severity, message, fix }) => [
      `${paint(severity === "error" ? "red" : "yellow", severity.padEnd(7))}  ${message.split("\n").map(printable).join("\n       ")}`,
      `         ${fix}`,
    ]);
    print(...lines, `${plural(errors, "error")}, ${plural(findings.length - errors, "warning")}. Nothing was changed.`);
  }
  return errors ? 1 : 0;
}
