/**
 * Stands in for the Cloudflare provider, and makes the API calls that it makes. Each resource keeps what the API
 * last said of it as `wire`, so that a refresh and the next diff go by what was really stored.
 */
import { isDeepStrictEqual } from "node:util";
import * as provider from "@pulumi/pulumi/provider/index.js";

async function call(method, path, body) {
  const isJson = body && !(body instanceof FormData);
  const response = await fetch(process.env.CLOUDFLARE_BASE_URL + path, {
    method,
    headers: {
      authorization: `Bearer ${process.env.CLOUDFLARE_API_TOKEN}`,
      ...(isJson && { "content-type": "application/json" }),
    },
    body: isJson ? JSON.stringify(body) : body,
  });
  if (response.status === 204 || (response.status === 404 && ["GET", "DELETE"].includes(method))) return undefined;
  if (response.headers.has("cf-entrypoint"))
    return (await response.formData()).get(response.headers.get("cf-entrypoint")).text();
  if (response.ok && method === "GET" && path.includes("/values/")) return response.text();
  const { success, errors, result } = await response.json();
  if (!success) throw new Error(`${method} ${path}: ${response.status} ${JSON.stringify(errors)}`);
  return result;
}

const SECRET = "4dabf18193072939515e22adb298388d";
const plain = (value) =>
  JSON.parse(JSON.stringify(value ?? null), (_key, item) => (item?.[SECRET] ? item.value : item));

const DIRECTIVES =
  "maxAge sMaxage staleWhileRevalidate staleIfError noCache noStore noTransform mustRevalidate proxyRevalidate mustUnderstand".split(
    " ",
  );
const SINGULAR = {
  statusCodeTtls: "status_code_ttl",
  lists: "list",
  includes: "include",
  checkPresences: "check_presence",
};

function onWire(value, keysAreNames = false) {
  if (Array.isArray(value)) return value.map((item) => onWire(item));
  if (typeof value !== "object") return value;
  const rename = (key) =>
    SINGULAR[key] ?? key.replace(/[A-Z]/g, (letter) => (DIRECTIVES.includes(key) ? "-" : "_") + letter.toLowerCase());
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [
      keysAreNames ? key : rename(key),
      onWire(item, !keysAreNames && key === "headers"),
    ]),
  );
}

const pick = (object, keys) => object && plain(Object.fromEntries(keys.map((key) => [key, object[key]])));

/** A resource that is created with POST and then known by its id. */
const inCollection = (path, keys, fixed, body = (inputs) => pick(onWire(inputs), keys)) => ({
  fixed,
  body,
  write: async (inputs, id) =>
    (await call(id ? "PUT" : "POST", id ? `${path(inputs)}/${id}` : path(inputs), body(inputs))).id,
  read: async (inputs, id) => pick(await call("GET", `${path(inputs)}/${id}`), keys),
  remove: (inputs, id) => call("DELETE", `${path(inputs)}/${id}`),
});

/** The one that is created with POST is also the only one that can be deleted. */
const zoneSetting = (path, create = "PATCH") => ({
  fixed: ["zoneId"],
  body: ({ value }) => ({ value }),
  write: ({ zoneId, value }, id) =>
    call(id ? "PATCH" : create, `/zones/${zoneId}${path}`, { value }).then(() => zoneId),
  read: async ({ zoneId }) => pick(await call("GET", `/zones/${zoneId}${path}`), ["value"]),
  remove: ({ zoneId }) => create === "POST" && call("DELETE", `/zones/${zoneId}${path}`),
});

const RULE_KEYS = ["ref", "description", "enabled", "expression", "action", "action_parameters"];
const withRules = (ruleset) =>
  ruleset && {
    ...ruleset,
    rules: (ruleset.rules ?? []).map((rule) => pick({ enabled: true, description: "", ...rule }, RULE_KEYS)),
  };
const RULESET_KEYS = ["name", "kind", "phase", "description", "rules"];
const ruleset = inCollection(
  ({ zoneId }) => `/zones/${zoneId}/rulesets`,
  RULESET_KEYS,
  ["zoneId", "name", "kind", "phase"],
  (inputs) => withRules(pick(onWire(inputs), RULESET_KEYS)),
);

const scriptPath = ({ accountId, scriptName }, kind = "scripts") =>
  `/accounts/${accountId}/workers/${kind}/${scriptName}`;
const subdomainPath = (inputs) => `${scriptPath(inputs)}/subdomain`;
const SUBDOMAIN_KEYS = ["enabled", "previews_enabled"];
const SCRIPT_SETTINGS = ["compatibility_date", "bindings", "observability"];
const bucketPath = ({ accountId }) => `/accounts/${accountId}/r2/buckets`;
const lifecyclePath = (inputs) => `${bucketPath(inputs)}/${inputs.bucketName}/lifecycle`;
const valuePath = ({ accountId, namespaceId, keyName }, part = "values") =>
  `/accounts/${accountId}/storage/kv/namespaces/${namespaceId}/${part}/${encodeURIComponent(keyName)}`;

/** Never updated: any change makes a new one. */
const history = (path, fixed, body) => ({
  fixed,
  body,
  write: async (inputs) => (await call("POST", path(inputs), body(inputs))).id,
  read: async (inputs, id) => (await call("GET", `${path(inputs)}/${id}`)) && body(inputs),
  remove() {},
});

const RESOURCES = {
  Ruleset: { ...ruleset, read: async (inputs, id) => withRules(await ruleset.read(inputs, id)) },
  WorkersRoute: inCollection(({ zoneId }) => `/zones/${zoneId}/workers/routes`, ["pattern", "script"], ["zoneId"]),
  WorkersKvNamespace: inCollection(
    ({ accountId }) => `/accounts/${accountId}/storage/kv/namespaces`,
    ["title"],
    ["accountId"],
  ),
  WorkersKv: {
    fixed: ["accountId", "namespaceId", "keyName"],
    body: ({ value }) => ({ value }),
    write(inputs) {
      const form = new FormData();
      form.set("value", new Blob([inputs.value]));
      return call("PUT", valuePath(inputs), form).then(() => inputs.keyName);
    },
    async read(inputs) {
      const value = await call("GET", valuePath(inputs));
      if (value === undefined) return undefined;
      await call("GET", valuePath(inputs, "metadata"));
      return { value };
    },
    remove: (inputs) => call("DELETE", valuePath(inputs)),
  },
  ArgoTieredCaching: zoneSetting("/argo/tiered_caching"),
  TieredCache: zoneSetting("/cache/tiered_cache_smart_topology_enable", "POST"),
  RegionalTieredCache: zoneSetting("/cache/regional_tiered_cache"),
  ZoneCacheReserve: zoneSetting("/cache/cache_reserve"),
  R2Bucket: {
    ...inCollection(bucketPath, ["name"], ["accountId", "name"]),
    write: (inputs) => call("POST", bucketPath(inputs), { name: inputs.name }).then(({ name }) => name),
  },
  R2BucketLifecycle: {
    fixed: ["accountId", "bucketName"],
    body: ({ rules }) => ({ rules }),
    write: (inputs) => call("PUT", lifecyclePath(inputs), { rules: inputs.rules }).then(() => inputs.bucketName),
    read: (inputs) => call("GET", lifecyclePath(inputs)),
    remove() {},
  },
  WorkerVersion: history(
    ({ accountId, workerId }) => `/accounts/${accountId}/workers/workers/${workerId}/versions`,
    ["accountId", "workerId", "mainModule", "modules", "compatibilityDate", "bindings", "annotations"],
    (inputs) => ({
      ...pick(onWire(inputs), ["main_module", "modules", "compatibility_date", "bindings"]),
      ...(inputs.annotations && { annotations: { "workers/tag": inputs.annotations.workersTag } }),
    }),
  ),
  WorkersDeployment: history(
    (inputs) => `${scriptPath(inputs)}/deployments`,
    ["accountId", "scriptName", "strategy", "versions", "annotations"],
    (inputs) => ({
      ...pick(onWire(inputs), ["strategy", "versions"]),
      annotations: { "workers/message": inputs.annotations.workersMessage },
    }),
  ),
  WorkersScriptSubdomain: {
    fixed: ["accountId", "scriptName"],
    body: (inputs) => pick(onWire(inputs), SUBDOMAIN_KEYS),
    write: (inputs) =>
      call("POST", subdomainPath(inputs), pick(onWire(inputs), SUBDOMAIN_KEYS)).then(() => inputs.scriptName),
    read: async (inputs) => pick(await call("GET", subdomainPath(inputs)), SUBDOMAIN_KEYS),
    remove: (inputs) => call("DELETE", subdomainPath(inputs)),
  },
  WorkersScript: {
    fixed: ["accountId", "scriptName"],
    body: (inputs) => pick(onWire(inputs), ["content", ...SCRIPT_SETTINGS]),
    write(inputs) {
      const form = new FormData();
      form.set("metadata", JSON.stringify(pick(onWire(inputs), ["main_module", ...SCRIPT_SETTINGS])));
      form.set(
        inputs.mainModule,
        new File([inputs.content], inputs.mainModule, { type: "application/javascript+module" }),
      );
      return call("PUT", scriptPath(inputs), form).then(() => inputs.scriptName);
    },
    async read(inputs) {
      if (!(await call("GET", scriptPath(inputs, "services")))?.default_environment.script) return undefined;
      const settings = pick(await call("GET", `${scriptPath(inputs)}/settings`), SCRIPT_SETTINGS);
      // The API never gives a secret back.
      const known = (binding) =>
        binding.type === "secret_text" ? inputs.bindings.find(({ name }) => name === binding.name) : binding;
      return {
        content: await call("GET", `${scriptPath(inputs)}/content/v2`),
        ...settings,
        bindings: settings.bindings.map(known),
      };
    },
    remove: (inputs) => call("DELETE", scriptPath(inputs)),
  },
};

const resourceOf = (urn) => RESOURCES[urn.split("::")[2].split(":").at(-1)];
const stateOf = (props, wire) => ({
  ...props,
  wire: { [SECRET]: "1b47061264138c4ac30d75fd1eb44270", value: JSON.stringify(wire) },
});

async function write(urn, props, id) {
  const resource = resourceOf(urn);
  return { id: await resource.write(plain(props), id), outs: stateOf(props, resource.body(plain(props))) };
}

provider.main(
  {
    version: "6.22.1",
    check: async (_urn, _olds, inputs) => ({ inputs }),
    async diff(_id, urn, olds, news) {
      const [resource, before, after] = [resourceOf(urn), plain(olds), plain(news)];
      const replaces = resource.fixed.filter((key) => !isDeepStrictEqual(before[key], after[key]));
      return {
        changes: replaces.length > 0 || !isDeepStrictEqual(JSON.parse(before.wire), resource.body(after)),
        replaces,
      };
    },
    create: (urn, props) => write(urn, props),
    update: (id, urn, _olds, props) => write(urn, props, id),
    async read(id, urn, props) {
      const wire = await resourceOf(urn).read(plain(props), id);
      return wire ? { id, props: stateOf(props, wire) } : { id: "", props: {} };
    },
    delete: async (id, urn, props) => void (await resourceOf(urn).remove(plain(props), id)),
  },
  process.argv.slice(2),
);
