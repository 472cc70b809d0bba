import { deploymentOf } from "../infra/compile/compile.js";
import { OWNERSHIPS, type Ownership } from "../infra/zone-rules/modes.js";
import { plural } from "../policies/model/format.js";
import { printable } from "../policies/model/problems.js";
import { examine } from "./doctor/examination.js";
import { clientFromEnvironment, findZoneId, type ZoneOptions } from "./live-zone.js";
import { layoutFor, stackSetting } from "./policy-option.js";
import { paint, print, printJson } from "./terminal.js";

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
