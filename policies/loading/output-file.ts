import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { InputError } from "../schema/problems.js";

/** Makes the folders on the way. */
export function writeOutput(file: string, content: string): void {
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, content);
  } catch (error) {
    throw new InputError(`Cannot write ${file} (${(error as NodeJS.ErrnoException).code}). Choose another place.`);
  }
}
