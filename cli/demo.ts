/** `npm start`: the whole product in a few seconds, with no account. */
import { join } from "node:path";
import { deploymentOf } from "../compiler/compile.js";
import { layoutFor } from "../compiler/stack-files.js";
import { startDemoOrigin } from "../local/dev/demo-origin.js";
import { startDeployedZone } from "../local/dev/deployed-zone.js";
import { packageRoot } from "../policies/loading/package-root.js";
import { deploymentText } from "./deployment-text.js";
import { paint, print, table } from "./terminal.js";

const TOUR: { path: string; cookie?: string; expected: string; meaning: string }[] = [
  { path: "/pricing", expected: "MISS", meaning: "the first visit fills the cache" },
  { path: "/pricing", expected: "HIT", meaning: "the second is served from the cache" },
  { path: "/pricing?utm_source=mail", expected: "HIT", meaning: "tracking parameters share the cache key" },
  { path: "/pricing", cookie: "session=abc", expected: "DYNAMIC", meaning: "a logged-in user bypasses the cache" },
  { path: "/assets/app.3f9a1c.js", expected: "MISS", meaning: "assets run on rules, with no Worker" },
  { path: "/assets/app.3f9a1c.js", cookie: "session=abc", expected: "HIT", meaning: "and everyone shares them" },
];

async function tour(zoneUrl: string): Promise<boolean> {
  const rows: string[][] = [];
  let asExpected = true;
  for (const { path, cookie, expected, meaning } of TOUR) {
    const response = await fetch(zoneUrl + path, { headers: cookie ? { cookie } : {} });
    const status = response.headers.get("cf-cache-status") ?? "NONE";
    asExpected &&= status === expected;
    const remark = status === expected ? paint("dim", meaning) : paint("red", `expected ${expected}`);
    rows.push([`GET ${path}${cookie ? ` (${cookie})` : ""}`, status, await response.text(), remark]);
  }
  print("", paint("bold", "Requests to the local zone"), ...table(rows));
  return asExpected;
}

try {
  const layout = layoutFor({ policy: join(packageRoot, "policies/site.yaml"), env: "prod" });
  const deployment = deploymentOf(layout);
  print("Compiled policies/site.yaml for prod.", "", ...deploymentText(deployment, layout.policy.plan));
  const origin = await startDemoOrigin();
  const { zone } = await startDeployedZone(deployment, { origin: origin.url, plan: layout.policy.plan });
  process.exitCode = (await tour(zone.url).finally(() => Promise.all([zone.close(), origin.close()]))) ? 0 : 1;
} catch (error) {
  console.error((error as Error).message);
  process.exit(1);
}
