/** What each of the Worker's routes does once the Workers Free plan's daily requests are used up. */
import type { LiveRoute } from "../../cloudflare/route-patterns.js";
import type { WorkerDeployment } from "../../compiler/deployment.js";
import { error, REDEPLOY, warning, type ZoneIssue } from "./findings.js";

export interface RouteMode {
  pattern: string;
  /** Null where the API does not say. */
  failOpen: boolean | null;
  wanted: boolean;
}

export const routeModes = (live: LiveRoute[], worker: WorkerDeployment | null): RouteMode[] =>
  (worker?.routes ?? []).flatMap(({ pattern, script, failOpen: wanted }) => {
    const route = live.find((one) => one.pattern === pattern && one.script === script);
    return route && wanted !== undefined ? { pattern, failOpen: route.request_limit_fail_open ?? null, wanted } : [];
  });

export const wrongModes = (modes: RouteMode[]): ZoneIssue[] =>
  modes
    .filter(({ failOpen, wanted }) => failOpen !== wanted)
    .map(({ pattern, failOpen, wanted }) => {
      const fix = `${REDEPLOY} Or, under Workers Routes, let it fail ${wanted ? "open" : "closed"}.`;
      const route = `The Worker route ${pattern}`;
      if (failOpen === null) return warning(`${route} does not say whether it fails open or closed.`, fix);
      return failOpen
        ? error(
            `${route} fails open: past the free daily quota, requests bypass its edge authentication, hooks or origin.`,
            fix,
          )
        : warning(`${route} fails closed: past the free daily quota, visitors get error 1027 until midnight UTC.`, fix);
    });
