/** `npm run bench`, or `npm run bench -- worker` for one part. Exits 1 when a target is missed. */
import { cpus } from "node:os";
import { formatResult, holds, type Measurement } from "./results.js";

const PARTS: Record<string, () => Promise<{ run(): Promise<Measurement[]> }>> = {
  worker: () => import("./worker.js"),
  matching: () => import("./matching.js"),
  auth: () => import("./auth.js"),
  commands: () => import("./commands.js"),
  import: () => import("./import.js"),
  learn: () => import("./learn.js"),
  replay: () => import("./replay.js"),
};

const asked = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
console.log(`${cpus().length} x ${cpus()[0]?.model}, Node ${process.version}`);
for (const name of asked) {
  const load = PARTS[name];
  if (!load) {
    console.error(`There is no benchmark ${name}. Choose from ${Object.keys(PARTS).join(", ")}.`);
    process.exit(2);
  }
  const results = await (await load()).run();
  console.log(["", name, ...results.map(formatResult)].join("\n"));
  if (!results.every(holds)) process.exitCode = 1;
}
