import { describe, expect, test } from "vitest";
import { deployStack } from "../../infra/program.js";
import { ACCOUNT_ID, ZONE_ID } from "../support/sandbox.js";
import { changesOf, failureOf, useProject } from "./project.js";

describe("the repository's own program, under the real engine", () => {
  const project = useProject();
  const HOST = "www.example.com";
  const statuses = async (...paths) => {
    const all = [];
    for (const path of paths) all.push((await project.get(HOST, path)).cache);
    return all;
  };
  const snapshot = () => JSON.stringify(project.account.state);
  let stack = {};

  test("missing settings are named with the lines that fix them", async () => {
    stack = await project.stack("prod", deployStack);
    const message = await failureOf(stack.preview());
    expect(message).toContain("pulumi config set zoneId <zone id> --stack prod");
    expect(message).toContain("pulumi config set accountId <account id> --stack prod");
    await stack.setAllConfig({ zoneId: { value: ZONE_ID }, accountId: { value: ACCOUNT_ID } });
  });

  test("a preview changes nothing", async () => {
    expect(await changesOf(stack)).toEqual({ create: 13 });
    expect(project.writes()).toEqual([]);
  });

  test("up deploys rules, then the script, then its routes, and the zone serves", async () => {
    const phases = [];
    project.afterCall = ({ path }) =>
      path.includes("/rulesets") && phases.push(Object.keys(project.account.state.rulesets).join());
    expect(await statuses("/pricing", "/pricing")).toEqual(["DYNAMIC", "DYNAMIC"]);
    await stack.up();
    project.afterCall = undefined;

    const kinds = project.writes().flatMap((call) => /rulesets|scripts(?!.*subdomain)|routes/.exec(call) ?? []);
    expect(kinds).toEqual([...Array(4).fill("rulesets"), "scripts", ...Array(2).fill("routes")]);
    expect(phases.find(Boolean)).toBe("http_response_cache_settings");
    expect(
      await statuses(
        "/pricing",
        "/pricing?utm_source=x",
        "/assets/a.js",
        "/assets/a.js",
        "/api/products?id=1",
        "/api/products?x=1&id=1",
        "/account",
      ),
    ).toEqual(["MISS", "HIT", "MISS", "HIT", "MISS", "HIT", "DYNAMIC"]);
    expect((await project.get("127.0.0.1", "/pricing")).cache).toBe("HIT");
    expect((await project.get("other.example.com", "/pricing")).cache).toBe("DYNAMIC");
    const namespace = await project.sandbox.zone.runtime.namespace([...project.account.namespaces.keys()][0]);
    await expect.poll(async () => (await namespace.list()).keys.length).toBe(1);
  });

  test("a second preview is empty, also after a refresh", async () => {
    expect(await changesOf(stack)).toEqual({});
    await stack.refresh();
    expect(await changesOf(stack)).toEqual({});
  });

  test("an edited TTL is shown in words, and updates in place", async () => {
    const rulesOf = () => Object.values(project.account.state.rulesets).flatMap(({ rules }) => rules);
    const before = rulesOf();
    project.edit("edgeTtl: 5m", "edgeTtl: 10m");
    project.edit("edgeTtl: 10m\n    statusTtl", "edgeTtl: 20m\n    statusTtl");
    const { stdout } = await stack.preview({ diff: true });
    expect(stdout).toMatch(/pages\s*: "\/\* -> cached 5m,.*" => "\/\* -> cached 10m,/);
    expect(stdout).not.toContain("JSON.parse");

    project.writes();
    await stack.up();
    expect(project.writes()).toEqual([
      "PUT /zones/ID/rulesets/ID",
      expect.stringMatching(/^PUT .*\/scripts\/cw-cachewright-prod-/),
    ]);
    expect(rulesOf().map(({ id }) => id)).toEqual(before.map(({ id }) => id));
    expect(
      rulesOf()
        .filter((rule) => rule.version !== "1")
        .map(({ ref }) => ref),
    ).toEqual([expect.stringMatching(/_pages_ttl$/)]);
  });

  test("a route moves to the Worker and back, and at no moment can a private page be stored", async () => {
    const loggedIn = { cookie: "session=abc" };
    const probes = [
      ["/page", loggedIn, { "cache-control": "public, max-age=600" }],
      ["/account/page", {}, { "cache-control": "public, max-age=600" }],
      ["/ACCOUNT/page.css", {}, { "cache-control": "public, max-age=600" }],
      ["/private", {}, { "cache-control": "private", "cdn-cache-control": "max-age=600" }],
      ["/login", {}, { "set-cookie": "session=new" }],
    ];
    const leaks = [];
    let moments = 0;
    // The API delays its response until this is done, so every state that the zone passes through is tried.
    project.afterCall = async ({ method, path }) => {
      if (method === "GET") return;
      moments++;
      for (const [url, headers, reply] of probes) {
        project.origin.on(url, (_request, _response, count) => ({ headers: reply, body: `secret ${count}` }));
        const first = await project.get(HOST, `${url}?at=${moments}`, headers);
        if ((await project.get(HOST, `${url}?at=${moments}`)).text === first.text)
          leaks.push(`${url} after ${method} ${path}`);
      }
    };
    const servedBy = async (path) =>
      (await statuses(path, path)).join() === "MISS,HIT"
        ? (await project.get(HOST, path)).headers["cache-status"]
          ? "worker"
          : "rules"
        : "nothing";

    project.edit("key: { ignoreTracking: strip }", "key: { ignoreTracking: true }");
    await stack.up();
    expect([await servedBy("/moved"), project.account.routes.size]).toEqual(["worker", 7]);
    project.edit("key: { ignoreTracking: true }", "key: { ignoreTracking: strip }");
    await stack.up();
    expect([await servedBy("/back"), project.account.routes.size]).toEqual(["rules", 1]);
    project.afterCall = undefined;
    expect(moments).toBeGreaterThan(16);
    expect(leaks).toEqual([]);
  });

  test("a broken policy fails up, without a stack trace, and leaves everything as it was", async () => {
    const before = snapshot();
    project.edit("edgeTtl: 10m\n    staleWhile", "edgeTTL: 10m\n    staleWhile");
    project.writes();
    const message = await failureOf(stack.up());
    expect(message).toMatch(
      /policies\/site\.yaml:\d+:5 {2}routes\.pages\.edgeTTL is not a known option\. Did you mean edgeTtl\?/,
    );
    expect(message).not.toMatch(/\n\s+at /);
    expect([project.writes(), snapshot()]).toEqual([[], before]);
    project.edit("edgeTTL", "edgeTtl");
    expect(await changesOf(stack)).toEqual({});
  });

  test("destroy leaves nothing but the setting that Cloudflare cannot delete", async () => {
    await stack.destroy();
    expect(project.account.state).toEqual({ rulesets: {}, scripts: [], routes: [], namespaces: [], buckets: [] });
    expect([...project.account.settings.keys()]).toEqual(["/argo/tiered_caching"]);
    expect(await statuses("/pricing")).toEqual(["DYNAMIC"]);
  });

  test("the staging stack takes its own environment, and an unlisted stack is refused", async () => {
    const settings = { zoneId: { value: ZONE_ID }, accountId: { value: ACCOUNT_ID } };
    const [staging, unlisted] = [await project.stack("staging", deployStack), await project.stack("qa", deployStack)];
    await staging.setAllConfig(settings);
    await staging.up();
    const ttlRule = project.account.state.rulesets.http_response_cache_settings.rules.find(({ ref }) =>
      ref.endsWith("_pages_ttl"),
    );
    expect(ttlRule.action_parameters["max-age"].value).toBe(10);
    expect((await project.get("staging.example.com", "/pricing")).cache).toBe("MISS");
    expect(await statuses("/pricing")).toEqual(["DYNAMIC"]);
    await unlisted.setAllConfig(settings);
    expect(await failureOf(unlisted.preview())).toContain('environments does not list "qa"');
  });
});
