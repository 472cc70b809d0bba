import { describe, expect, onTestFinished, test } from "vitest";
import { CACHE_PHASE, REQUEST_HEADER_PHASE } from "../../cloudflare/rulesets.js";
import { compile } from "../../compiler/compile.js";
import { cachewright } from "../../test/support/cli.js";
import { folderWith } from "../../test/support/files.js";
import { startOrigin } from "../../test/support/http.js";
import { cacheRule, deployTo, useSandbox } from "../../test/support/sandbox.js";
import { HOST, policyOf, route } from "../../test/support/site.js";

const page = (...links) => ({
  headers: { "content-type": "text/html" },
  body: links.map((link) => `<A HREF='${link}'>x</a>`).join(""),
});

async function origin() {
  const started = await startOrigin();
  onTestFinished(started.close);
  return started;
}

describe("audit --verify", () => {
  const sandbox = useSandbox();
  const policy = {
    hosts: [HOST],
    signedIn: { cookies: ["session"] },
    routes: [
      route("account", "bypass"),
      route("assets", "static"),
      route("tracked", "micro", { key: { ignoreTracking: true } }),
      { name: "pages", match: {}, cache: "public-html" },
    ],
  };

  async function verified(planted = [], deployed = policy, written = policy) {
    sandbox.origin.on("/", page("/tracked/a", "/login"));
    sandbox.origin.on("/login", { headers: { "set-cookie": "a=b" } });
    await deployTo(sandbox, compile(policyOf(deployed)));
    await sandbox.setRules(CACHE_PHASE, [...sandbox.account.state.rulesets[CACHE_PHASE].rules, ...planted]);
    return cachewright(["audit", "--verify", "--host", sandbox.zone.url], {
      cwd: folderWith({ "policies/site.yaml": written }),
    });
  }

  test("passes on a correct zone, and says why for what is not cached", async () => {
    const { code, stdout } = await verified();
    expect(stdout).toMatch(/BYPASS +\S+\/login {2}hit: the origin sets a cookie/);
    expect(stdout).toMatch(/DYNAMIC +\S+\/account\/cachewright {2}bypass: route account bypasses/);
    expect([code, stdout]).toEqual([0, expect.stringMatching(/\n\d\d checks on 4 URLs; 0 failed/)]);
  });

  test("names the true reason where requirePublic keeps a page out", async () => {
    const strict = { ...policy, routes: policy.routes.with(3, { ...policy.routes[3], requirePublic: true }) };
    const { stdout } = await verified([], strict, strict);
    expect(stdout).toMatch(/BYPASS +\S+\/ {2}hit: the origin says neither public nor s-maxage/);
  });

  test("names the header that the zone adds, and that keeps every request from filling the cache", async () => {
    const headers = { "x-origin-token": { operation: "set", value: "1" } };
    await deployTo(sandbox, compile(policyOf(policy)));
    const ours = sandbox.account.state.rulesets[REQUEST_HEADER_PHASE]?.rules ?? [];
    await sandbox.setRules(REQUEST_HEADER_PHASE, [
      ...ours,
      { expression: "true", action: "rewrite", action_parameters: { headers } },
    ]);
    const { code, stdout } = await cachewright(["audit", "--verify", "--host", sandbox.zone.url], {
      cwd: folderWith({ "policies/site.yaml": policy }),
      env: sandbox.env,
    });
    expect([code, stdout]).toEqual([1, expect.stringContaining('trustHeaders: ["x-origin-token"]')]);
  });

  test.each([
    [
      "a rule that caches for logged-in users",
      [cacheRule('http.request.uri.path eq "/"', { cache: true })],
      policy,
      /FAIL .*signed-in: .*by the cookie session got the cached response/,
    ],
    [
      "a rule that undoes a bypass",
      [cacheRule('http.request.uri.path contains "account"', { cache: true })],
      policy,
      /FAIL .*bypass: route account .* served from the cache/,
    ],
    [
      "a rule that turns caching off",
      [cacheRule("true", { cache: false })],
      policy,
      /FAIL {2}DYNAMIC .*hit: no rule or Worker route makes it eligible/,
    ],
    [
      "a cache key that depends on order and tracking",
      [],
      { ...policy, routes: policy.routes.with(2, route("tracked", "micro", { key: { sortQuery: false } })) },
      /FAIL .*tracking: .*FAIL .*parameter-order/s,
    ],
  ])("fails on %s, naming the cause", async (_name, planted, deployed, cause) => {
    expect(await verified(planted, deployed)).toMatchObject({ code: 1, stdout: expect.stringMatching(cause) });
  });

  test("fails on a cache entry older than its TTL, and on an index page cached for a missing script", async () => {
    const site = await origin();
    site.server
      .removeAllListeners("request")
      .on("request", (_request, response) =>
        response.writeHead(200, { "cf-cache-status": "HIT", age: "9000" }).end("<!DOCTYPE html>"),
      );
    const { stdout } = await cachewright(["audit", "--verify", site.url], {
      cwd: folderWith({ "policies/site.yaml": policy }),
    });
    expect(stdout).toMatch(
      /age: it is 9000s old, and its TTL is 300s.*made-up-asset: the HTML page returned for it is cached/s,
    );
  });
});
