import { existsSync } from "node:fs";
import { dirname, join } from "node:path";

/** The nearest Pulumi project file, at or above a folder. */
export function findProjectFile(folder: string): string | undefined {
  const file = ["Pulumi.yaml", "Pulumi.yml"].map((name) => join(folder, name)).find(existsSync);
  return file ?? (dirname(folder) === folder ? undefined : findProjectFile(dirname(folder)));
}
