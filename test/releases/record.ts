/**
 * Records a release for the tests in this folder and test/pulumi/releases.test.ts:
 *
 *   npx tsx test/releases/record.ts v2 ../checkout-of-the-release
 *
 * The checkout must be installed and built. Only its command, its exports and its sandbox's API are used.
 * A part that is recorded already stays as it is, so a new kind of recording can be added to an old release.
 */
import { existsSync, mkdirSync } from "node:fs";
import { resolve } from "node:path";
import setUpEngine from "../pulumi/engine.js";
import { recordCachedEntries } from "./recorder/cached-entries.js";
import { recordEntries } from "./recorder/entries.js";
import { recordPolicies } from "./recorder/policies.js";
import { recordPublicApi } from "./recorder/public-face.js";
import { recordRollout, recordStacks } from "./recorder/stacks.js";
import { recordedPath, writeRecording } from "./recordings.js";

const PARTS = {
  "policies.json": recordPolicies,
  "public-face.json": recordPublicApi,
  "entries.json.br": recordEntries,
  "cached-entries.json.br": recordCachedEntries,
  "stacks.json.br": recordStacks,
  "rollout.json.br": recordRollout,
};

const [release, checkout] = process.argv.slice(2);
if (!/^v[\d.]+$/.test(release) || !checkout) throw new Error("Give a name such as v2, and the release's checkout.");

const removePlugins = setUpEngine();
mkdirSync(recordedPath(release), { recursive: true });
try {
  for (const [file, record] of Object.entries(PARTS)) {
    if (existsSync(recordedPath(release, file))) continue;
    writeRecording(release, file, await record(resolve(checkout), release));
    console.log(`Recorded ${file}`);
  }
} finally {
  removePlugins();
}
