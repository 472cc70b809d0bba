import { LocalWorkspace } from "@pulumi/pulumi/automation/index.js";
import { afterAll, beforeAll } from "vitest";
import { EdgeCache } from "../../infra/edge-cache.js";
import { startSandbox } from "../../local/sandbox/sandbox.js";
import { backendIn } from "../pulumi/backend.js";
import { folderWith } from "../support/files.js";
import { ACCOUNT_ID, TOKEN, ZONE_ID } from "../support/sandbox.js";
import { HOST } from "../support/site.js";
import { visitor } from "./visitor.js";

/** One running application for a whole file. */
export function useApplication(start) {
  const application = {};
  beforeAll(async () => {
    Object.assign(application, await start(folderWith(), `https://${HOST}`));
  });
  afterAll(() => application.close?.());
  return application;
}

/** A Free zone in front of the application, with the policy deployed by the real engine. */
export function useDeployment(application, definition) {
  const site = {
    visitor: (cookies) => visitor(site.sandbox.zone.url, HOST, cookies),
    /** Past the zone, to see what the application itself says. */
    direct: (cookies) => visitor(application.url, HOST, cookies),
  };
  beforeAll(async () => {
    site.sandbox = await startSandbox({ origin: application.url, plan: "free" });
    const folder = folderWith();
    const api = { CLOUDFLARE_BASE_URL: site.sandbox.apiUrl, CLOUDFLARE_API_TOKEN: TOKEN };
    const program = async () => {
      // An inline program has the test's environment, which may name a real account.
      Object.assign(process.env, api);
      const policy = { version: 1, hosts: [HOST], plan: "free", ...definition };
      const { placement } = new EdgeCache("site", { policy, zoneId: ZONE_ID, accountId: ACCOUNT_ID });
      return { placement };
    };
    const stack = await LocalWorkspace.createStack(
      { stackName: "prod", projectName: "site", program },
      { workDir: folder, envVars: { ...api, ...backendIn(folder) } },
    );
    const { outputs } = await stack.up();
    site.runsOn = (name) => outputs.placement.value.find(({ route }) => route === name).runsOn;
  });
  afterAll(() => site.sandbox?.close());
  return site;
}
