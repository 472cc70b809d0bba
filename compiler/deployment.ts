/** What a policy compiles to: plain, deterministic JSON, with rules in the shapes of Cloudflare's API. */

import type { RoutePattern } from "../cloudflare/route-patterns.js";
import type { Rulesets } from "../cloudflare/rulesets.js";
import type { Runtime } from "../policies/decision/choices.js";

/** From the ref of each rule that a zone can do without to what is lost then. The most needed come first. */
export type OptionalRules = Record<string, string>;

export type Binding =
  | { type: "kv_namespace"; name: string; title: string }
  | { type: "r2_bucket"; name: string; bucket_name: string }
  | { type: "analytics_engine"; name: string; dataset: string }
  | { type: "secret_text"; name: string };

export interface DeployedRoute extends RoutePattern {
  /** Whether requests past the Free plan's daily quota skip the Worker, or get an error. Missing without a script. */
  failOpen?: boolean;
}

export interface WorkerDeployment {
  name: string;
  routes: DeployedRoute[];
  bytes: number;
  sha256: string;
  compatibilityDate: string;
  bindings: Binding[];
  content: string;
}

export type Switch = "on" | "off";

/** Zone-wide. One that is missing is left alone. */
export interface ZoneSettings {
  tieredCaching?: Switch;
  smartTopology?: Switch;
  regionalTieredCache?: Switch;
  cacheReserve?: Switch;
}

export interface Placement {
  route: string;
  runsOn: Runtime;
  reason: string;
}

export interface Deployment {
  version: 1;
  hosts: string[];
  /** Starts the `ref` of each of this deployment's rules. */
  refPrefix: string;
  rulesets: Rulesets;
  /** Left out, with a warning, where the zone has no rule quota left or their phase is someone else's. */
  optionalRules?: OptionalRules;
  worker: WorkerDeployment | null;
  /** `entries` are values that the stack manages. */
  kvNamespaces: { title: string; entries?: Record<string, string> }[];
  r2Buckets: { name: string; expireAfter: number }[];
  settings: ZoneSettings;
  placement: Placement[];
}
