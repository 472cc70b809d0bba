#!/usr/bin/env node
import { run } from "./program.js";

// The reader has all it wants, as with `| head`.
process.stdout.on("error", () => process.exit(0));
process.exitCode = await run(process.argv.slice(2));
