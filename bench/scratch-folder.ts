import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** A new folder, which is deleted when the process ends. */
export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "cachewright-bench-"));
  process.on("exit", () => rmSync(folder, { recursive: true }));
  return folder;
}
