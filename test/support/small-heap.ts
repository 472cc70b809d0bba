import { cachewright } from "./cli.js";
import { folderWith } from "./files.js";

/** Runs a command with a small heap, so that a refusal that comes only after building everything is a crash. */
export const capped = (command, files, input) =>
  cachewright(command.split(" "), { cwd: folderWith(files), env: { NODE_OPTIONS: "--max-old-space-size=256" }, input });
