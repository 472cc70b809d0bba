import { expect, onTestFinished, test } from "vitest";
import { cachewright, launch, serving } from "../../test/support/cli.js";
import { folderWith, writeFiles } from "../../test/support/files.js";
import { send, startOrigin } from "../../test/support/http.js";

const POLICY =
  "hosts: [www.example.com, b.example.com]\nroutes:\n  - { name: pages, match: { paths: [/*] }, cache: public-html, runOn: worker }\n";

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
