import { randomUUID } from "node:crypto";
import { type Context, Hono } from "hono";
import { MAX_WORKER_ROUTES } from "../../../cloudflare/plans.js";
import { type LiveRoute, parseRoutePattern } from "../../../cloudflare/route-patterns.js";
import { sha256 } from "../../../compiler/names.js";
import type { Account, ScriptBinding, StoredScript } from "./account.js";
import { bodyOf, newId, now, refuse, success } from "./envelope.js";

interface ScriptMetadata {
  main_module?: string;
  compatibility_date?: string;
  compatibility_flags?: string[];
  bindings?: ScriptBinding[];
  observability?: object;
}

const MAX_VARIABLE_BYTES = 5 * 1024;

const summary = (script: StoredScript): object => ({
  id: script.name,
  etag: sha256(script.content),
  handlers: ["fetch"],
  has_assets: false,
  has_modules: true,
  compatibility_date: script.compatibilityDate,
  compatibility_flags: script.compatibilityFlags,
  created_on: script.createdOn,
  modified_on: script.modifiedOn,
  last_deployed_from: "api",
  logpush: false,
  observability: script.observability,
  startup_time_ms: 1,
  usage_model: "standard",
});

const textOf = async (part: string | File | null | undefined): Promise<string | undefined> =>
  part instanceof File ? part.text() : (part ?? undefined);

export function checkBinding({ type, name, namespace_id, bucket_name, text }: ScriptBinding, account: Account): void {
  if (type === "kv_namespace" && !account.namespaces.has(namespace_id ?? ""))
    refuse(10041, `KV namespace '${namespace_id}' not found`);
  if (type === "r2_bucket" && !account.buckets.has(bucket_name ?? ""))
    refuse(10085, `R2 bucket '${bucket_name}' not found`);
  if (type === "analytics_engine" && !account.products.analyticsEngine)
    refuse(10089, "You need to enable Analytics Engine", 403);
  if (Buffer.byteLength(text ?? "") > MAX_VARIABLE_BYTES) refuse(10054, `The text binding ${name} is over 5 KB`);
}

async function uploaded(context: Context, account: Account): Promise<StoredScript> {
  const name = context.req.param("name") ?? "";
  if (!/^[a-z\d_][a-z\d_-]{0,62}$/.test(name))
    refuse(10016, "Invalid Worker name: use up to 63 lower-case letters, digits and dashes");
  if (!account.subdomain) refuse(10063, "You need a workers.dev subdomain in order to proceed", 403);
  const form = await context.req
    .formData()
    .catch(() => refuse(10021, "A module Worker is uploaded as multipart/form-data"));
  const metadata: ScriptMetadata = JSON.parse((await textOf(form.get("metadata"))) ?? "{}");
  const { main_module: mainModule, bindings = [] } = metadata;
  if (!mainModule) refuse(10021, "Uncaught SyntaxError: without main_module the script is not read as a module");
  const part =
    form.get(mainModule) ?? [...form.values()].find((value) => value instanceof File && value.name === mainModule);
  for (const binding of bindings) checkBinding(binding, account);
  const upload = {
    mainModule,
    content: (await textOf(part)) ?? refuse(10021, `No such module: ${mainModule}`),
    compatibilityDate: metadata.compatibility_date ?? "2021-11-02",
    compatibilityFlags: metadata.compatibility_flags ?? [],
    bindings,
  };
  // It is not documented whether a new script is on workers.dev, so here it is.
  const reachable = { enabled: true, previews_enabled: true };
  const { createdOn = now(), versions = [], deployments = [], subdomain = reachable } = account.scripts.get(name) ?? {};
  // An upload is a new version that takes all traffic.
  const version = { ...upload, id: randomUUID() };
  const whole = [{ version_id: version.id, percentage: 100 }];
  return {
    ...upload,
    name,
    createdOn,
    modifiedOn: now(),
    observability: metadata.observability,
    subdomain,
    versions: [...versions, version],
    deployments: [{ id: randomUUID(), created_on: now(), strategy: "percentage", versions: whole }, ...deployments],
  };
}

export const scriptNamed = (context: Context, { scripts }: Account): StoredScript =>
  scripts.get(context.req.param("name") ?? "") ?? refuse(10007, "This Worker does not exist on your account.", 404);

export const withoutSecrets = (bindings: ScriptBinding[]): ScriptBinding[] =>
  bindings.map((binding) => (binding.type === "secret_text" ? { type: binding.type, name: binding.name } : binding));

/** Puts back what was there if the script does not start. */
export async function saveScript(script: StoredScript, account: Account): Promise<void> {
  const { scripts } = account;
  const before = scripts.get(script.name);
  scripts.set(script.name, script);
  await account.publish().catch(async (error: Error) => {
    if (before) scripts.set(script.name, before);
    else scripts.delete(script.name);
    await account.publish();
    refuse(10021, `The script does not start: ${error.message}`);
  });
}

/** Below /accounts/ID/workers. */
export function scriptRoutes(account: Account): Hono {
  const { scripts } = account;
  const named = (context: Context): StoredScript => scriptNamed(context, account);
  const content = (context: Context): Response => {
    const { mainModule, content: text } = named(context);
    const form = new FormData();
    form.set(mainModule, new File([text], mainModule, { type: "application/javascript+module" }));
    return new Response(form, { headers: { "cf-entrypoint": mainModule } });
  };

  return new Hono()
    .get("/scripts", (context) => success(context, [...scripts.values()].map(summary)))
    .put("/scripts/:name", async (context) => {
      const script = await uploaded(context, account);
      await saveScript(script, account);
      return success(context, summary(script));
    })
    .delete("/scripts/:name", async (context) => {
      scripts.delete(named(context).name);
      await account.publish();
      return success(context, null);
    })
    .get("/scripts/:name", content)
    .get("/scripts/:name/content/v2", content)
    .get("/scripts/:name/settings", (context) => {
      const script = named(context);
      return success(context, {
        bindings: withoutSecrets(script.bindings),
        compatibility_date: script.compatibilityDate,
        compatibility_flags: script.compatibilityFlags,
        logpush: false,
        observability: script.observability,
        placement: {},
        tags: [],
        tail_consumers: [],
        usage_model: "standard",
      });
    })
    .get("/services/:name", (context) => {
      const script = named(context);
      return success(context, {
        id: script.name,
        default_environment: { environment: "production", script: summary(script) },
      });
    });
}

/** Below /zones/ID/workers/routes. */
export function workerRouteRoutes(account: Account): Hono {
  const { routes } = account;
  const named = (context: Context): LiveRoute =>
    routes.get(context.req.param("id") ?? "") ?? refuse(10005, "Route not found", 404);

  async function save(context: Context, id: string): Promise<Response> {
    // A write that leaves the switch out closes the route, as the provider's writes do.
    const { pattern, script, request_limit_fail_open = false } = await bodyOf<LiveRoute>(context);
    if (!parseRoutePattern(String(pattern)))
      refuse(10022, "A route pattern takes * only at the start of its host and the end of its path, and no query");
    if ([...routes.values()].some((route) => route.pattern === pattern && route.id !== id))
      refuse(10020, "A route with the same pattern already exists", 409);
    if (script && !account.scripts.has(script))
      refuse(10019, "Cannot configure a route for a Worker which does not exist");
    if (!routes.has(id) && routes.size >= MAX_WORKER_ROUTES)
      refuse(10023, `A zone has at most ${MAX_WORKER_ROUTES} routes`);
    routes.set(id, { id, pattern, ...(script && { script }), request_limit_fail_open });
    await account.publish();
    return success(context, routes.get(id));
  }

  return new Hono()
    .get("/", (context) => success(context, [...routes.values()]))
    .post("/", (context) => save(context, newId()))
    .get("/:id", (context) => success(context, named(context)))
    .put("/:id", (context) => save(context, named(context).id))
    .delete("/:id", async (context) => {
      const { id } = named(context);
      routes.delete(id);
      await account.publish();
      return success(context, { id });
    });
}
