import { expect, onTestFinished, test } from "vitest";
import { CACHE_PHASE } from "../../cloudflare/rulesets.js";
import { compile } from "../../compiler/compile.js";
import { purge } from "../../policy.js";
import { recorded } from "../../test/releases/recordings.js";
import { restoreZone } from "../../test/releases/restored-zone.js";
import { cacheRule, deployTo, TOKEN, useSandbox } from "../../test/support/sandbox.js";
import { HOST, policyOf, route, startSite, wrapped } from "../../test/support/site.js";
import { entryId, entryKey } from "./addresses.js";

const sandbox = useSandbox();
const onWorker = (settings, rest) => ({
  hosts: [HOST],
  worker: { memory: "off" },
  routes: [route("a", "static", { runOn: "worker", ...settings })],
  ...rest,
});
/** Runs `code` once, before the Worker's first request. */
const patched = (code) => (deployment) =>
  wrapped(
    deployment,
    `{fetch(request,env,ctx){if(!globalThis.done){globalThis.done=1;${code}}return worker.fetch(request,env,ctx)}}`,
  );

async function siteWith(definition, code) {
  const site = await startSite(definition, { change: patched(code) });
  onTestFinished(site.close);
  return site;
}

test.each([
  ["the request's host", {}, "shop.example.com"],
  ["the first host, where the key's is not the policy's", { key: { host: "elsewhere.example" } }, HOST],
])("an entry is stored under %s", async (_title, settings, host) => {
  const site = await siteWith(
    onWorker(settings, { hosts: [HOST, "shop.example.com"] }),
    "const {put}=Cache.prototype;Cache.prototype.put=function(key,response){console.log(key.url);return put.call(this,key,response)}",
  );
  await site.get("/a/1", { host: "shop.example.com" });
  await expect.poll(() => site.notices.map((url) => new URL(url).host)).toEqual([host]);
});

test("neither the policy's bypass nor someone else's on every host turns it off", async () => {
  const deployment = compile(policyOf(onWorker()));
  deployment.rulesets[CACHE_PHASE].rules.push(cacheRule("true", { cache: false }));
  await deployTo(sandbox, deployment);
  await sandbox.get("/a/1");
  await expect.poll(async () => (await sandbox.get("/a/1")).headers["cache-status"]).toContain("detail=cache-api");
});

test.each(["rules", "worker"])(
  "a visitor who asks for an entry's address, on %s, neither reads nor plants it",
  async (runOn) => {
    const policy = onWorker();
    policy.routes.push({ name: "rest", match: { paths: ["/*"] }, cache: "static", runOn });
    await deployTo(sandbox, compile(policyOf(policy)));
    const keyOf = (path) => entryKey(entryId({ id: "a" }, `https://${HOST}${path}`));
    sandbox.origin.on("/a/read", { body: "the entry" });
    await expect.poll(async () => (await sandbox.get("/a/read")).cache).toBe("HIT");
    expect((await sandbox.get(`/_cachewright/${await keyOf("/a/read")}`)).text).toBe("copy 1");

    const planted = `/_cachewright/${await keyOf("/a/planted")}`;
    sandbox.origin.on(planted, { body: "planted" });
    await expect.poll(async () => (await sandbox.get(planted)).cache).toBe("HIT");
    expect(await sandbox.get("/a/planted")).toMatchObject({ cache: "MISS", text: "copy 1" });
  },
);

test("a rule that brings two keys to one entry costs a miss, and no one gets the wrong page", async () => {
  const site = await siteWith(
    onWorker(),
    `for(const name of ["put","match"]){const real=Cache.prototype[name];Cache.prototype[name]=function(key,...rest){return real.call(this,new Request(new URL("/index.html",key.url),key),...rest)}}`,
  );
  const [one, two] = [site.page("/a", { body: "one" }), site.page("/a", { body: "two" })];
  await expect.poll(async () => (await site.get(one)).cache).toBe("HIT");
  expect(await site.get(two)).toMatchObject({ cache: "MISS", text: "two" });
});

test("a rule that keeps an entry from KV for longer does not make it count for longer", async () => {
  const site = await siteWith(
    onWorker({ store: "kv" }),
    `const {now}=Date,{fetch}=worker;worker.fetch=(request,...rest)=>{Date.now=()=>now()+Number(request.headers.get("x-ahead"));return fetch(request,...rest)}`,
  );
  const source = async (ahead) => (await site.get("/a/1", { "x-ahead": ahead })).headers["cache-status"];
  await expect.poll(() => site.zone.purge({ everything: true }).then(() => source(0))).toContain("detail=kv");
  await expect.poll(() => source(0)).toContain("detail=cache-api");
  expect(await source(61_000)).toContain("detail=kv");
});

test("a Cache API that keeps nothing is logged, once", async () => {
  const site = await siteWith(onWorker(), "Cache.prototype.put=async()=>{}");
  expect(await site.statuses("/a/1", "/a/2", "/a/1")).toEqual(["MISS", "MISS", "MISS"]);
  await expect.poll(() => site.notices).toEqual([expect.stringMatching(/did not keep an entry.*Development Mode/)]);
});

test("today's purge reaches what the first release's Worker stored under a host of its own", async () => {
  const recording = recorded("v1", "stacks.json.br").find(({ contents }) => contents.scripts.length);
  await restoreZone(sandbox, recording);
  const paths = ["/products/1", "/reports/1"];
  for (const path of paths)
    await expect.poll(async () => (await sandbox.get(path)).headers["cache-status"]).toContain("detail=cache-api");
  await purge({ policy: recording.args.policy, zoneId: "z", apiToken: TOKEN, baseUrl: sandbox.apiUrl, urls: paths });
  for (const path of paths) await expect.poll(async () => (await sandbox.get(path)).text).toBe("copy 2");
});
