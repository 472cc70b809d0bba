import { describe, expect, test } from "vitest";
import { CLI, cachewright, launch } from "../test/support/cli.js";
import { folderWith } from "../test/support/files.js";

const POLICY =
  "hosts: [www.example.com, b.example.com]\nroutes:\n  - { name: pages, match: { paths: [/*] }, cache: public-html, runOn: worker }\n";

describe("exit codes", () => {
  test.each(["check", "compile", "explain /", "dev"])(
    "%s gives 1 for a bad policy and 2 for a missing one, with no stack trace",
    async (command) => {
      const cwd = folderWith({ "bad.yaml": POLICY.replace("runOn", "runon") });
      const [bad, missing] = await Promise.all(
        ["bad.yaml", "none.yaml"].map((file) => cachewright([...command.split(" "), "-p", file], { cwd })),
      );
      expect([bad.code, missing.code]).toEqual([1, 2]);
      expect(bad.stdout + bad.stderr).toContain(
        "bad.yaml:3:64  routes.pages.runon is not a known option. Did you mean runOn?",
      );
      expect(missing.stderr).toBe("Cannot read none.yaml: there is no such file.\n");
      expect(bad.stderr).not.toMatch(/\n\s+at /);
    },
  );

  test("with no policy in the usual place, it says how to get one", async () => {
    const { code, stderr } = await cachewright(["check"], { cwd: folderWith() });
    expect([code, stderr]).toEqual([2, expect.stringMatching(/^Cannot read policies.site\.yaml.*\n.*--policy.*init/)]);
  });

  test("a failed check fails also when nobody reads it, and output that cannot be written is an error", async () => {
    const cwd = folderWith({ "policies/site.yaml": POLICY, "bad.yaml": "hosts: []" });
    const shell = (command) => launch("bash", ["-o", "pipefail", "-c", `node "$0" ${command}`, CLI], { cwd }).done;
    expect(await shell("check -p bad.yaml | true")).toMatchObject({ code: 1, stderr: "" });
    expect(await shell("compile | true")).toMatchObject({ code: 0, stderr: "" });
    expect(await shell("compile 1< bad.yaml")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("be written"),
    });
  });

  test.each([
    ["nonsense"],
    ["check", "--nope"],
    ["explain"],
    ["explain", "/", "-H", "no colon"],
    ["explain", "ftp://a"],
    ["dev", "--port", "x"],
    ["sandbox", "--plan", "gold"],
  ])("%s %s is a usage error", async (...args) => {
    expect(await cachewright(args)).toMatchObject({ code: 2, stdout: "" });
  });
});

test("every command's help has an example of that command, with flags that it takes", async () => {
  const listed = (await cachewright(["--help"])).stdout.match(/^ {2}(?!help)[a-z]+/gm);
  expect(listed).toEqual(expect.arrayContaining(["  check", "  purge"]));
  for (const name of listed.map((line) => line.trim())) {
    const [options, example] = (await cachewright([name, "--help"])).stdout.split("\nExample:\n");
    expect(example).toContain(`cachewright ${name} `);
    for (const flag of example.match(/(?<= )--?[a-zA-Z][\w-]*/g) ?? []) expect(options).toContain(` ${flag}`);
  }
});

test("colour shows on a terminal only, and not under NO_COLOR", async () => {
  const cwd = folderWith({ "policies/site.yaml": "hosts: []", "tty.cjs": "process.stdout.isTTY = true;" });
  const terminal = { NODE_OPTIONS: "--require ./tty.cjs" };
  const isColoured = async (env) =>
    (
      await cachewright(["check"], { cwd, env: { TERM: "xterm", NO_COLOR: undefined, FORCE_COLOR: "1", ...env } })
    ).stdout.includes("\x1b[");
  expect([await isColoured(terminal), await isColoured({}), await isColoured({ ...terminal, NO_COLOR: "1" })]).toEqual([
    true,
    false,
    false,
  ]);
});
