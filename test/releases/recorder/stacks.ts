import assert from "node:assert/strict";
import { homedir, tmpdir } from "node:os";
import { cacheRule } from "../../support/sandbox.js";
import { inZone } from "./zone.js";

const POLICY = {
  hosts: ["www.example.com"],
  tieredCache: "smart",
  signedIn: { cookies: ["session"] },
  flags: { search: "10%" },
  routes: {
    account: { match: { paths: ["/account/*"] }, cache: "bypass" },
    assets: { match: { paths: ["/assets/*"] }, cache: "static-forever" },
    products: { match: { paths: ["/products/*"] }, cache: "public-html", store: "kv" },
    search: { match: { paths: ["/search"] }, cache: "public-html", flags: ["search"] },
    reports: { match: { paths: ["/reports/*"] }, cache: "static", store: "r2" },
    pages: { match: { paths: ["/*"] }, cache: "public-html" },
  },
};
const { account, assets, pages } = POLICY.routes;
const ON_RULES = { hosts: POLICY.hosts, signedIn: POLICY.signedIn, routes: { account, assets, pages } };

const FOREIGN = cacheRule('http.host eq "blog.example.com"', { cache: true }, { description: "from the dashboard" });

const STACKS = [
  { args: { ownership: "own", policy: POLICY }, cached: ["/assets/a.js", "/pricing", "/products/1"], foreign: [] },
  { args: { ownership: "share", policy: ON_RULES }, cached: ["/assets/a.js", "/pricing"], foreign: [FOREIGN] },
];

const SETTINGS = ["/argo/tiered_caching", "/cache/tiered_cache_smart_topology_enable"];

/** In the API's shapes, which do not change with the sandbox's insides. */
async function contentsOf({ api }) {
  const each = async (path, more) =>
    Promise.all((await api("GET", path)).map(async (item) => ({ ...item, ...(await more(`${path}/${item.id}`)) })));
  const scripts = await each("/accounts/a/workers/scripts", async (path) => ({
    ...(await api("GET", `${path}/settings`)),
    content: await api("GET", `${path}/content/v2`),
  }));
  const buckets = scripts.flatMap(({ bindings }) => bindings.flatMap(({ bucket_name }) => bucket_name ?? []));
  return {
    rulesets: await each("/zones/z/rulesets", (path) => api("GET", path)),
    namespaces: await each("/accounts/a/storage/kv/namespaces", async (path) => ({
      entries: await Promise.all(
        (await api("GET", `${path}/keys`)).map(async ({ name }) => ({
          key: name,
          value: await api("GET", `${path}/values/${encodeURIComponent(name)}`),
        })),
      ),
    })),
    buckets: await Promise.all(
      buckets.map(async (name) => ({ name, ...(await api("GET", `/accounts/a/r2/buckets/${name}/lifecycle`)) })),
    ),
    scripts,
    routes: await api("GET", "/zones/z/workers/routes"),
    settings: await Promise.all(SETTINGS.map(async (path) => [path, (await api("GET", `/zones/z${path}`)).value])),
  };
}

/** Pulumi notes where in the source each resource was declared, which would name this machine's folders. */
function portable(state, root) {
  const text = JSON.stringify(state, (key, value) => (/^(sourcePosition|stackTrace)$/.test(key) ? undefined : value));
  for (const local of [root, `${homedir()}/`, `${tmpdir()}/`, "127.0.0.1"])
    assert.ok(!text.includes(local), `The state holds ${local}`);
  return JSON.parse(text);
}

export async function recordStacks(root) {
  const stacks = [];
  for (const { args, cached, foreign } of STACKS) {
    await inZone(root, async (zone) => {
      if (foreign.length)
        await zone.api("PUT", "/zones/z/rulesets/phases/http_request_cache_settings/entrypoint", { rules: foreign });
      const state = portable(await (await zone.deploy(args)).exportStack(), root);
      stacks.push({ args, cached, bypassed: ["/account/orders"], foreign, state, contents: await contentsOf(zone) });
    });
  }
  return stacks;
}

const SECRETS = { KEY: "a-value-for-tests" };

const rolloutArgs = (version, rollout) => ({
  rollout,
  secrets: SECRETS,
  policy: {
    ...ON_RULES,
    routes: {
      account,
      pages: {
        ...pages,
        store: "kv",
        responseHeaders: { "x-version": version },
        origin: { headers: { "x-key": { secret: "KEY" } } },
      },
    },
  },
});

/** A stack half-way through a gradual rollout, from the version `stable` to `next`. */
export const recordRollout = (root) =>
  inZone(root, async (zone) => {
    const args = rolloutArgs("next", 40);
    await zone.deploy(rolloutArgs("stable", 100));
    const state = portable(await (await zone.deploy(args)).exportStack(), root);
    const contents = await contentsOf(zone);
    const [script] = contents.scripts;
    const { deployments } = await zone.api("GET", `/accounts/a/workers/scripts/${script.id}/deployments`);
    const [deployment] = deployments;
    assert.equal(deployment.versions.length, 2);
    const versions = await Promise.all(
      deployment.versions.map(({ version_id }) =>
        zone.api("GET", `/accounts/a/workers/workers/${script.id}/versions/${version_id}?include=modules`),
      ),
    );
    return { args, state, contents: { ...contents, scripts: [{ ...script, versions, deployment }] } };
  });
