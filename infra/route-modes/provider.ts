/** A Pulumi dynamic provider for whether a Worker's routes fail open. It is bundled whole, and kept in the stack's state. */
import { isDeepStrictEqual } from "node:util";
import type { dynamic } from "@pulumi/pulumi";
import { listRoutes, updateRoute } from "../../cloudflare/api-calls.js";
import { apiClient, type Credentials } from "../../cloudflare/api-client.js";
import type { LiveRoute } from "../../cloudflare/route-patterns.js";

/** The stored form of the resource. */
export interface RouteModesState extends Credentials {
  format: 1;
  zoneId: string;
  script: string;
  /** By pattern. */
  failOpen: Record<string, boolean>;
  /** Joined by spaces. A route that is made anew starts closed, so a new id calls for an update. */
  routeIds: string;
}

async function ownRoutes(state: RouteModesState): Promise<LiveRoute[]> {
  const routes = await listRoutes({ client: apiClient(state), zoneId: state.zoneId });
  return routes.filter(({ pattern, script }) => script === state.script && pattern in state.failOpen);
}

async function apply(state: RouteModesState): Promise<{ outs: RouteModesState }> {
  try {
    for (const { id, pattern, script, request_limit_fail_open: isOpen = false } of await ownRoutes(state)) {
      if (isOpen === state.failOpen[pattern]) continue;
      const route = { id, pattern, script, request_limit_fail_open: !isOpen };
      await updateRoute({ client: apiClient(state), zoneId: state.zoneId }, route);
    }
  } catch (error) {
    throw new Error(
      `The routes of ${state.script} could not be set to fail open or closed: ${(error as Error).message}. Check that the token, or EdgeCache's apiToken if it has one, has Workers Routes Edit, and update again.`,
    );
  }
  return { outs: state };
}

export const handler = (): dynamic.ResourceProvider<RouteModesState, RouteModesState> => ({
  diff: async (_id, olds, news) => ({
    changes: (["zoneId", "script", "failOpen", "routeIds", "apiToken", "baseUrl"] as const).some(
      (key) => !isDeepStrictEqual(olds[key], news[key]),
    ),
  }),
  create: async (inputs) => ({ id: inputs.script, ...(await apply(inputs)) }),
  update: (_id, _olds, news) => apply(news),
  async read(id, stored) {
    const state = stored as RouteModesState;
    // The switch is undocumented. Should the API stop showing it, that is no drift.
    const modes = (await ownRoutes(state)).map(({ pattern, request_limit_fail_open: isOpen }) => [
      pattern,
      isOpen ?? state.failOpen[pattern],
    ]);
    return { id, props: { ...state, failOpen: Object.fromEntries(modes) } };
  },
});
