import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { LocalWorkspace } from "@pulumi/pulumi/automation/index.js";
import { afterAll, beforeAll } from "vitest";
import { folderWith, ROOT, writeFiles } from "../support/files.js";
import { openSandbox } from "../support/sandbox.js";
import { backendIn } from "./backend.js";

/** A copy of this repository's Pulumi project, beside an empty sandbox. */
export function useProject(plan = "free") {
  const project = { calls: [], afterCall: undefined };
  beforeAll(async () => {
    const onCall = async (call) => {
      project.calls.push(call);
      await project.afterCall?.(call);
    };
    const sandbox = await openSandbox(plan, onCall);
    const folder = folderWith();
    for (const file of [
      "Pulumi.yaml",
      "Pulumi.staging.yaml",
      "Pulumi.prod.yaml",
      "policies/site.yaml",
      "infra/index.ts",
    ])
      cpSync(join(ROOT, file), join(folder, file));
    const envVars = { ...sandbox.env, ...backendIn(folder) };

    Object.assign(project, {
      origin: sandbox.origin,
      sandbox,
      folder,
      account: sandbox.account,
      get: (host, path, headers = {}) => sandbox.get(path, { host, ...headers }),
      /** Calls that changed something, since the last time it was asked. */
      writes: () =>
        project.calls
          .splice(0)
          .filter(({ method, isDryRun }) => method !== "GET" && !isDryRun)
          .map(({ method, path }) => `${method} ${path.replace(/[\da-f]{32}/g, "ID")}`),
      /** Every state file, as it lies on disk. */
      stateText: () =>
        readdirSync(join(folder, "state"), { recursive: true })
          .filter((name) => name.endsWith(".json"))
          .map((name) => readFileSync(join(folder, "state", name), "utf8"))
          .join(),
      edit(from, to) {
        const text = readFileSync(join(folder, "policies/site.yaml"), "utf8");
        if (!text.includes(from)) throw new Error(`The policy has no ${from}`);
        writeFiles(folder, { "policies/site.yaml": text.replace(from, to) });
      },
      stack(stackName, program) {
        const asPulumiRunsIt = async () => {
          // An inline program would otherwise keep the test's folder and environment, and hide what depends on them.
          process.chdir(join(folder, "infra"));
          Object.assign(process.env, sandbox.env);
          return program();
        };
        return LocalWorkspace.createOrSelectStack(
          { stackName, projectName: "cachewright", program: asPulumiRunsIt },
          { workDir: folder, envVars },
        );
      },
    });
  });
  afterAll(async () => {
    process.chdir(ROOT);
    await project.sandbox.close();
  });
  return project;
}

/** What a preview would change, by operation. */
export async function changesOf(stack) {
  const { same: _same, ...changes } = (await stack.preview()).changeSummary;
  return changes;
}

export const failureOf = (operation) =>
  operation.then(
    () => "it succeeded",
    (error) => error.message,
  );
