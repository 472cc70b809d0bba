#!/usr/bin/env node
import { run } from "./program.js";

process.stdout.on("error", ({ code }: NodeJS.ErrnoException) => {
  // The reader has all it wants, as with `| head`. A failed check must still fail.
  if (code === "EPIPE") setImmediate(() => process.exit());
  else {
    console.error(`The output cannot be written (${code}). Free some space, or send it elsewhere.`);
    process.exit(2);
  }
});
void run(process.argv.slice(2)).then((code) => {
  process.exitCode = code;
});
