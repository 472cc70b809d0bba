import type { WorkersRoute } from "@pulumi/cloudflare/workersRoute.js";
import * as pulumi from "@pulumi/pulumi";
import type { WorkerDeployment } from "../../compiler/deployment.js";
import { DynamicResource } from "../dynamic-resource.js";
import type { ComponentScope } from "../scope.js";

/**
 * `WorkersRoute` has no input for failing open, so this sets it on the routes once they are there. It comes after the
 * script, so that a route opens only when its edge authentication is gone.
 */
export function declareRouteModes(
  { name, parent, zoneId, apiToken, baseUrl }: ComponentScope,
  worker: WorkerDeployment,
  routes: WorkersRoute[],
  served: pulumi.Resource,
): pulumi.CustomResource {
  const inputs = {
    format: 1,
    zoneId,
    script: worker.name,
    failOpen: Object.fromEntries(
      worker.routes.flatMap(({ pattern, script, failOpen }) => (script ? [[pattern, failOpen]] : [])),
    ),
    routeIds: pulumi.all(routes.map(({ id }) => id)).apply((ids) => ids.join(" ")),
    apiToken,
    baseUrl,
  };
  return new DynamicResource(
    { type: "RouteModes", provider: "infra/route-modes/provider.ts" },
    `${name}-${worker.name}-routes`,
    inputs,
    { parent, dependsOn: served },
  );
}
