import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { backendIn } from "../../pulumi/backend.js";
import { send, startOrigin } from "../../support/http.js";
import { ACCOUNT_ID, TOKEN, ZONE_ID } from "../../support/sandbox.js";
import { OWNER } from "../deployed-names.js";
import { commandOf } from "../public-face.js";
import { importFrom } from "./library.js";

async function printedUrls(child) {
  const urls = [];
  for await (const line of createInterface(child.stdout)) {
    urls.push(...(line.match(/http:\/\/127\.0\.0\.1:\S+/g) ?? []));
    if (urls.length === 2) return urls;
  }
  throw new Error("The release's sandbox did not start.");
}

/** Deploys with the release's EdgeCache, through the engine. Resolves to the stack. */
async function deploy(root, folder, args) {
  const { EdgeCache } = await importFrom(root, ".");
  // The release's own Pulumi, which must be the one that its component registers with.
  const { LocalWorkspace } = createRequire(join(root, "package.json"))("@pulumi/pulumi/automation");
  const program = async () => void new EdgeCache(OWNER.name, { ...args, zoneId: ZONE_ID, accountId: ACCOUNT_ID });
  const stack = await LocalWorkspace.createOrSelectStack(
    { stackName: OWNER.stack, projectName: OWNER.project, program },
    { workDir: folder, envVars: backendIn(folder) },
  );
  await stack.up();
  return stack;
}

/** Runs `work` beside the release's `sandbox`, which starts empty. */
export async function inZone(root, work) {
  const origin = await startOrigin();
  const folder = mkdtempSync(join(tmpdir(), "cachewright-record-"));
  const args = [commandOf(root), "sandbox", "--origin", origin.url, "--port", "0", "--api-port", "0"];
  const child = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "ignore"] });
  const exited = once(child, "exit");
  try {
    const [zoneUrl, apiUrl] = await printedUrls(child);
    child.stdout.resume();
    // From the environment, so that neither gets into the state.
    Object.assign(process.env, { CLOUDFLARE_BASE_URL: apiUrl, CLOUDFLARE_API_TOKEN: TOKEN });
    async function api(method, path, body) {
      const response = await fetch(apiUrl + path, {
        method,
        headers: { authorization: `Bearer ${TOKEN}` },
        body: body instanceof FormData ? body : JSON.stringify(body),
      });
      assert.ok(response.ok, `${method} ${path}: ${response.status}`);
      if (path.includes("/values/")) return response.text();
      const main = response.headers.get("cf-entrypoint");
      return main ? (await response.formData()).get(main).text() : (await response.json()).result;
    }
    return await work({
      origin,
      folder,
      api,
      get: (path, headers) => send(zoneUrl, path, { headers: { host: "www.example.com", ...headers } }),
      deploy: (edgeCacheArgs) => deploy(root, folder, edgeCacheArgs),
    });
  } finally {
    child.kill();
    await Promise.all([exited, origin.close()]);
    rmSync(folder, { recursive: true });
  }
}
