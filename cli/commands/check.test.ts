import { expect, test } from "vitest";
import { cachewright } from "../../test/support/cli.js";
import { folderWith } from "../../test/support/files.js";

test("check warns, fails under --strict, and annotates under GitHub Actions", async () => {
  const cwd = folderWith({ "a,b.yaml": "hosts: a.example\nroutes:\n  - { name: 100%, match: {}, cache: micro }\n" });
  const check = (args, env) => cachewright(["check", "-p", "a,b.yaml", ...args], { cwd, env });
  expect([(await check([])).code, (await check(["--strict"])).code]).toEqual([0, 1]);
  expect((await check([], { GITHUB_ACTIONS: "true", GITHUB_WORKSPACE: cwd })).stdout).toContain(
    '::warning file=a%2Cb.yaml,line=3,col=5,title=cachewright no-signed-in::Route "100%25" caches',
  );
  expect((await check(["--json"], { GITHUB_ACTIONS: "true" })).json()).toMatchObject({
    ok: true,
    errors: [],
    warnings: [{ line: 3 }],
  });
});

test("the repository's policy passes check --strict", async () => {
  expect(await cachewright(["check", "--strict"])).toMatchObject({ code: 0 });
});
