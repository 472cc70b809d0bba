import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createLinter } from "actionlint";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { cachewright } from "../support/cli.js";
import { folderWith, ROOT } from "../support/files.js";

const workflowsIn = (root) => {
  const folder = join(root, ".github/workflows");
  return Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")]));
};

const TEMPLATES = workflowsIn(join(ROOT, "templates/project"));
const OURS = workflowsIn(ROOT)["test.yml"];

test.each([...Object.entries(TEMPLATES), ["test.yml", OURS]])("%s passes actionlint", async (name, text) => {
  expect((await createLinter())(text, name)).toEqual([]);
  expect((await createLinter())(text.replace("runs-on:", "runs-at:"), name)).not.toEqual([]);
});

test("init writes the template workflows unchanged", async () => {
  const cwd = folderWith();
  await cachewright(["init"], { cwd });
  expect(workflowsIn(cwd)).toEqual(TEMPLATES);
});

test("the repository's workflow runs .ci/run, with the Pulumi CLI that the tests would build", () => {
  const { steps } = parse(OURS).jobs.test;
  const version = steps.find(({ uses }) => uses?.startsWith("pulumi/")).with["pulumi-version"];
  expect(readFileSync(join(ROOT, "test/pulumi/cli/go.mod"), "utf8")).toContain(`pulumi/pulumi/pkg/v3 v${version}`);
  expect(steps.at(-1).run).toBe(".ci/run");
});
