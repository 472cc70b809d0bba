import { defineConfig, type TestProjectInlineConfiguration } from "vitest/config";

const BUILD = "test/support/build.ts";
const ENGINE = "test/pulumi/engine.ts";

const project = (
  name: string,
  seconds: number,
  options: TestProjectInlineConfiguration["test"],
): TestProjectInlineConfiguration => ({
  test: {
    name,
    globalSetup: BUILD,
    testTimeout: seconds * 1000,
    hookTimeout: seconds * 1000,
    expect: { poll: { timeout: 15_000 } },
    ...options,
  },
});

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      project("node", 90, {
        include: ["**/*.test.ts"],
        exclude: ["**/node_modules", "test/pulumi", "test/package", "test/browser", "test/apps"],
      }),
      project("pulumi", 400, { include: ["test/pulumi/*.test.ts"], globalSetup: [BUILD, ENGINE] }),
      project("browser", 90, { include: ["test/browser/*.test.ts"] }),
      project("package", 400, { include: ["test/package/*.test.ts"], globalSetup: [BUILD, ENGINE] }),
      project("apps", 400, {
        include: ["test/apps/*.test.ts"],
        globalSetup: [BUILD, ENGINE, "test/apps/built-once.ts"],
      }),
    ],
  },
});
