/**
 * Records a release for the tests in this folder and test/pulumi/releases.test.ts:
 *
 *   npx tsx test/releases/record.ts v2 ../checkout-of-the-release
 *
 * The checkout must be installed and built. Only its command, its exports and its sandbox's API are used.
 */
import { existsSync, mkdirSync, rmSync } from "node:fs";
import { resolve } from "node:path";
import setUpEngine from "../pulumi/engine.js";
import { recordEntries } from "./recorder/entries.js";
import { recordPolicies } from "./recorder/policies.js";
import { recordPublicFace } from "./recorder/public-face.js";
import { recordStacks } from "./recorder/stacks.js";
import { recordedPath } from "./recordings.js";

const [release, checkout] = process.argv.slice(2);
if (!/^v[\d.]+$/.test(release) || !checkout) throw new Error("Give a name such as v2, and the release's checkout.");
if (existsSync(recordedPath(release))) throw new Error(`${release} is recorded already, and must stay as it is.`);

const root = resolve(checkout);
const removePlugins = setUpEngine();
mkdirSync(recordedPath(release), { recursive: true });
try {
  for (const record of [recordPolicies, recordPublicFace, recordEntries, recordStacks]) await record(release, root);
} catch (error) {
  rmSync(recordedPath(release), { recursive: true });
  throw error;
} finally {
  removePlugins();
}
