import { expect, onTestFinished, test } from "vitest";
import { cachewright } from "../../test/support/cli.js";
import { folderWith } from "../../test/support/files.js";
import { startOrigin } from "../../test/support/http.js";
import { HOST, route, startSite, wrapped } from "../../test/support/site.js";

test("the Worker writes a point for each request, and stats reads them back by route", async () => {
  const policy = { hosts: [HOST], worker: { metrics: true }, routes: [route("a", "micro", { runOn: "worker" })] };
  const code =
    "{fetch:(request,env,ctx)=>worker.fetch(request,{CACHEWRIGHT_METRICS:{writeDataPoint:(point)=>console.log(JSON.stringify(point))}},ctx)}";
  const site = await startSite(policy, { change: (deployment) => wrapped(deployment, code) });
  onTestFinished(site.close);
  await site.statuses("/a/1", "/a/1");
  await expect.poll(() => site.notices.length).toBe(2);
  const points = site.notices.map((line) => JSON.parse(line));
  expect(points.map(({ blobs, doubles }) => [...blobs, doubles[1]])).toEqual([
    ["a", "MISS", "origin", "1", 200],
    ["a", "HIT", "memory", "1", 200],
  ]);

  const api = await startOrigin();
  onTestFinished(api.close);
  const json = (body) => ({ headers: { "content-type": "application/json" }, body: JSON.stringify(body) });
  const { name, routes, bindings } = site.deployment.worker;
  api.on("/zones/z/workers/routes", json({ success: true, result: routes }));
  api.on("/zones/z", json({ success: true, result: { account: { id: "a" } } }));
  api.on(`/accounts/a/workers/scripts/${name}/settings`, json({ success: true, result: { bindings } }));
  let query = "";
  api.on("/accounts/a/analytics_engine/sql", async (request) => {
    query = String(await request.toArray());
    return json({
      data: points.map(({ blobs: [route, status, store] }, index) => ({
        route,
        status,
        store,
        requests: String(1 + 2 * index),
        milliseconds: 4,
      })),
    });
  });
  const stats = await cachewright(["stats", "--zone", "z", "--since", "1h", "--json"], {
    cwd: folderWith({ "policies/site.yaml": policy }),
    env: { CLOUDFLARE_BASE_URL: api.url, CLOUDFLARE_API_TOKEN: "t" },
  });
  expect(stats.json().routes).toEqual([
    {
      route: "a",
      requests: 4,
      hitRatio: 0.75,
      averageMs: 2,
      byStatus: { MISS: 1, HIT: 3 },
      byStore: { origin: 1, memory: 3 },
    },
  ]);
  expect(query).toMatch(/^SELECT .*SUM\(_sample_interval\).* FROM cw_cachewright_local_\w+ WHERE .*'3600' SECOND/);
});
