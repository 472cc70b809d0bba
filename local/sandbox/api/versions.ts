/** Gradual deployments: versions that are uploaded without serving, and the deployments that give them traffic. */
import { randomUUID } from "node:crypto";
import { type Context, Hono } from "hono";
import type { Account, ScriptBinding, StoredDeployment, StoredScript, StoredVersion } from "./account.js";
import { bodyOf, now, refuse, success } from "./envelope.js";
import { checkBinding, saveScript, scriptNamed, withoutSecrets } from "./workers.js";

interface VersionBody {
  main_module?: string;
  modules?: { name: string; content_base64: string }[];
  compatibility_date?: string;
  compatibility_flags?: string[];
  bindings?: ScriptBinding[];
  annotations?: Record<string, string>;
}

function shown(version: StoredVersion, withModules: boolean): object {
  const module = {
    name: version.mainModule,
    content_type: "application/javascript+module",
    content_base64: Buffer.from(version.content).toString("base64"),
  };
  return {
    id: version.id,
    main_module: version.mainModule,
    compatibility_date: version.compatibilityDate,
    compatibility_flags: version.compatibilityFlags,
    bindings: withoutSecrets(version.bindings),
    annotations: version.annotations,
    // The provider replaces a version that comes back without it.
    usage_model: "standard",
    ...(withModules && { modules: [module] }),
  };
}

function checkShares(shares: StoredDeployment["versions"], { versions }: StoredScript): void {
  const ids = new Set(shares.map(({ version_id }) => version_id));
  if (ids.size !== shares.length || ids.size > 2) refuse(10210, "A deployment has one version, or two different ones");
  for (const id of ids)
    if (!versions.some((version) => version.id === id)) refuse(10209, `The version ${id} was not found`, 404);
  const total = shares.reduce((sum, { percentage }) => sum + percentage, 0);
  if (shares.some(({ percentage }) => !(percentage >= 0.01)) || Math.abs(total - 100) > 1e-9)
    refuse(10210, "The percentages must each be at least 0.01, and add up to 100");
}

/** Below /accounts/ID/workers. */
export function versionRoutes(account: Account): Hono {
  const named = (context: Context): StoredScript => scriptNamed(context, account);
  const withId = <T extends { id: string }>(context: Context, all: T[]): T =>
    all.find(({ id }) => id === context.req.param("id")) ?? refuse(10209, "Not found", 404);

  return new Hono()
    .post("/workers/:name/versions", async (context) => {
      const script = named(context);
      const { main_module: mainModule, modules = [], bindings = [], ...body } = await bodyOf<VersionBody>(context);
      const main = modules.find(({ name }) => name === mainModule) ?? refuse(10021, `No such module: ${mainModule}`);
      for (const binding of bindings) checkBinding(binding, account);
      const version = {
        id: randomUUID(),
        mainModule: main.name,
        content: Buffer.from(main.content_base64, "base64").toString(),
        compatibilityDate: body.compatibility_date ?? "2021-11-02",
        compatibilityFlags: body.compatibility_flags ?? [],
        bindings,
        annotations: body.annotations,
      };
      script.versions.push(version);
      return success(context, shown(version, false));
    })
    .get("/workers/:name/versions/:id", (context) =>
      success(context, shown(withId(context, named(context).versions), context.req.query("include") === "modules")),
    )
    .get("/scripts/:name/deployments", (context) => success(context, { deployments: named(context).deployments }))
    .get("/scripts/:name/deployments/:id", (context) => success(context, withId(context, named(context).deployments)))
    .post("/scripts/:name/deployments", async (context) => {
      const script = named(context);
      const { strategy, versions = [], annotations } = await bodyOf<Partial<StoredDeployment>>(context);
      if (strategy !== "percentage") refuse(10210, 'The strategy must be "percentage"');
      checkShares(versions, script);
      const deployment = { id: randomUUID(), created_on: now(), strategy, versions, annotations };
      await saveScript({ ...script, deployments: [deployment, ...script.deployments] }, account);
      return success(context, deployment);
    });
}
