import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { CLI, cachewright, launch, serving } from "./support/cli.js";
import { folderWith, writeFiles } from "./support/files.js";
import { send, startOrigin } from "./support/http.js";

const POLICY =
  "hosts: [www.example.com, b.example.com]\nroutes:\n  - { name: pages, match: { paths: [/*] }, cache: public-html, runOn: worker }\n";

test("npm start shows a miss, a hit, a shared key and a bypass", async () => {
  const { code, stdout } = await launch("npm", ["start"]).done;
  expect(code).toBe(0);
  expect(stdout).toMatch(
    /WorkersKvNamespace.*products +worker.*pages +rules.*\/pricing +MISS.*\/pricing +HIT.*utm_source=mail +HIT.*session=abc\) +DYNAMIC/s,
  );
});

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
  ])("%s %s is a wrong call", async (...args) => {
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

test("compile reports the deployment, and writes the bundle that it describes", async () => {
  const out = join(folderWith(), "new");
  const report = (await cachewright(["compile", "--env", "prod", "--json", "--out", out])).json();
  const bundle = readFileSync(join(out, "worker.js"));
  expect(report.worker).toMatchObject({
    bytes: bundle.length,
    sha256: createHash("sha256").update(bundle).digest("hex"),
  });
  expect(report.worker.routes).toMatchObject([{ pattern: "www.example.com/api/products*" }]);
  expect([
    report.kvNamespaces.length,
    report.placement.length,
    report.rulesets.http_request_cache_settings.rules.length,
  ]).toEqual([1, 5, 4]);
});

describe("explain", () => {
  const explain = async (...args) => (await cachewright(["explain", "--json", ...args])).json();

  test("gives the decision as JSON", async () => {
    expect(await explain("/a/../pricing?utm_source=x&b=1", "--env", "staging")).toMatchObject({
      route: "pages",
      cacheable: true,
      runsOn: "rules",
      key: "https://staging.example.com/pricing?b=1",
      edgeTtl: 10,
      dropped: ["utm_source"],
    });
    expect(await explain("www.example.com/pricing", "-H", "Cookie: a=b", "-H", "cookie:session=1")).toMatchObject({
      cacheable: false,
      key: null,
      reason: "signed in, by the cookie session",
    });
    expect(await explain("/assets/a.js", "-X", "post")).toMatchObject({
      route: "assets",
      cacheable: false,
      runsOn: "rules",
    });
    expect(await explain("https://other.example/")).toMatchObject({ route: null, cacheable: false });
  });

  test("reads as a trace", async () => {
    const { stdout } = await cachewright(["explain", "/api/products?color=red&page=2", "-H", "Accept-Language: de"]);
    await expect(stdout).toMatchFileSnapshot("golden/explain.txt");
  });
});

test("dev serves a policy, logs each request, reloads, and outlives a bad edit", async () => {
  const origin = await startOrigin();
  onTestFinished(origin.close);
  const cwd = folderWith({ "policies/site.yaml": "extends: ./base.yaml", "policies/base.yaml": POLICY });
  const dev = await serving(["dev", "--origin", origin.url, "--port", "0"], { cwd });
  const status = async (headers) => (await send(dev.urls[0], "/a", { headers })).cache;
  expect([await status(), await status({ host: "www.example.com" }), await status({ host: "b.example.com" })]).toEqual([
    "MISS",
    "HIT",
    "MISS",
  ]);
  await expect
    .poll(() => dev.stdout)
    .toMatch(/^HIT +200 GET https:\/\/www\.example\.com\/a {2}worker, \d+ ms, route pages$/m);
  origin.on("/b", { status: 202 });
  await send(dev.urls[0], "/b");
  await send(dev.urls[0], "/c", { headers: { "x-api-key": "1" } });
  await expect.poll(() => dev.stdout).toMatch(/not stored: .*status 202\n.*not stored: .*the header x-api-key/);

  writeFiles(cwd, { "policies/base.yaml": POLICY.replace("public-html", "nonsense") });
  await expect.poll(() => dev.stderr, { timeout: 20_000 }).toMatch(/base\.yaml:3:\d+ .*\nStill serving/);
  expect(await status()).toBe("HIT");
  writeFiles(cwd, { "policies/base.yaml": POLICY.replace("public-html", "bypass") });
  await expect.poll(status, { timeout: 20_000 }).toBe("DYNAMIC");

  const taken = await cachewright(["dev", "--origin", origin.url, "--port", new URL(dev.urls[0]).port], { cwd });
  expect([taken.code, taken.stderr]).toEqual([2, expect.stringMatching(/^Port \d+ is in use\..*\n$/)]);
});

test("dev answers 521 for a dead origin, and says so in one line", async () => {
  const origin = await startOrigin();
  const dev = await serving(["dev", "--origin", origin.url, "--port", "0"], {
    cwd: folderWith({ "policies/site.yaml": POLICY }),
  });
  await origin.close();
  expect((await send(dev.urls[0], "/")).status).toBe(521);
  await expect.poll(() => dev.stderr).toBe(`The origin ${origin.url} refused the connection. Is it running?\n`);
});

test.each(["--port", "--api-port"])("sandbox gives one line for a busy %s, and ends", async (flag) => {
  const origin = await startOrigin();
  onTestFinished(origin.close);
  const { port } = new URL(origin.url);
  const { code, stderr } = await cachewright([
    "sandbox",
    "--origin",
    origin.url,
    "--port",
    "0",
    "--api-port",
    "0",
    flag,
    port,
  ]);
  expect([code, stderr]).toEqual([2, expect.stringMatching(new RegExp(`^Port ${port} is in use\\..*\n$`))]);
});

test("Ctrl-C ends dev and its workerd", async () => {
  const dev = await serving(["dev", "--port", "0"]);
  const workerd = (await launch("pgrep", ["-P", String(dev.child.pid), "workerd"]).done).stdout.trim();
  expect(workerd).toMatch(/^\d+$/);
  dev.child.kill("SIGINT");
  await dev.done;
  await expect
    .poll(async () => (await launch("ps", ["-o", "stat=", "-p", workerd]).done).stdout.trim())
    .toMatch(/^(Z.*)?$/);
});

test("sandbox prints both URLs, and its zone serves what its API is given", async () => {
  const { urls } = await serving(["sandbox", "--port", "0", "--api-port", "0", "--plan", "business"], {}, 2);
  const rules = [
    {
      expression: 'http.host eq "a.example" and http.request.uri.path matches "^/p"',
      action: "set_cache_settings",
      action_parameters: { cache: true },
    },
  ];
  const body = JSON.stringify({ name: "default", kind: "zone", phase: "http_request_cache_settings", rules });
  await fetch(`${urls[1]}/zones/any/rulesets`, { method: "POST", headers: { authorization: "Bearer any" }, body });
  expect([(await send(urls[0], "/page")).cache, (await send(urls[0], "/page")).cache]).toEqual(["MISS", "HIT"]);
});
