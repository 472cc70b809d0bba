/** A stand-in for the parts of Cloudflare's API that Cachewright and its provider call. */
import { Hono } from "hono";
import type { Account } from "./account.js";
import { ApiRefusal, bodyOf, failure, refuse, success } from "./envelope.js";
import { faultInjector, type InjectedFault } from "./faults.js";
import { purgeRoutes } from "./purge.js";
import { rulesetRoutes } from "./rulesets.js";
import { settingRoutes } from "./settings.js";
import { kvRoutes, r2Routes } from "./storage.js";
import { subdomainRoutes } from "./subdomains.js";
import { traceRoutes } from "./trace.js";
import { versionRoutes } from "./versions.js";
import { scriptRoutes, workerRouteRoutes } from "./workers.js";
import { zoneRoutes } from "./zone-details.js";
import { zoneSettingRoutes } from "./zone-settings.js";

export const API_PREFIX = "/client/v4";

export interface ApiCall {
  method: string;
  /** Below the prefix. */
  path: string;
  status: number;
  /** It only asked whether a write would be accepted. */
  isDryRun?: true;
}

/** `onCall` is awaited before the response goes out, so it sees each state that the zone passes through. */
export function apiApp(account: Account, onCall?: (call: ApiCall) => unknown): Hono {
  const app = new Hono({ strict: false }).basePath(API_PREFIX);
  let turn: Promise<unknown> = Promise.resolve();

  app.use(async (context, next) => {
    const { method, path } = context.req;
    // One call at a time, so that a refused change can be rolled back.
    const served = turn.then(async () => {
      await next();
      const call = { method, path: path.slice(API_PREFIX.length), status: context.res.status };
      await onCall?.(context.req.query("dry_run") === "true" ? { ...call, isDryRun: true } : call);
    });
    turn = served.catch(() => undefined);
    await served;
  });
  app.use((context, next) => {
    if (!/^Bearer \S/.test(context.req.header("authorization") ?? "") && !context.req.header("x-auth-key")) {
      refuse(9106, "Missing X-Auth-Key, X-Auth-Email or Authorization headers");
    }
    return next();
  });

  app.use(faultInjector(account.faults));

  return app
    .put("/sandbox/faults", async (context) => {
      account.faults.splice(0, Infinity, ...(await bodyOf<InjectedFault[]>(context)));
      return success(context, null);
    })
    .get("/user/tokens/verify", (context) => success(context, { id: "sandbox", status: "active" }))
    .route("/zones", zoneRoutes(account))
    .route("/zones/:zone", purgeRoutes(account))
    .route("/zones/:zone/rulesets", rulesetRoutes(account))
    .route("/zones/:zone/workers/routes", workerRouteRoutes(account))
    .route("/zones/:zone/settings", zoneSettingRoutes())
    .route("/accounts/:account/request-tracer", traceRoutes(account))
    .route("/zones/:zone", settingRoutes(account))
    .route("/accounts/:account/workers", scriptRoutes(account))
    .route("/accounts/:account/workers", versionRoutes(account))
    .route("/accounts/:account/workers", subdomainRoutes(account))
    .route("/accounts/:account/storage/kv/namespaces", kvRoutes(account))
    .route("/accounts/:account/r2/buckets", r2Routes(account))
    .notFound(({ req }) => refuse(7003, `The sandbox has no route for ${req.method} ${req.path}`, 404))
    .onError((error, context) => {
      const unreadable = new ApiRefusal(1000, `The sandbox cannot read this call: ${error.message}`);
      return failure(context, error instanceof ApiRefusal ? error : unreadable);
    });
}
