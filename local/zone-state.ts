import type { RoutePattern } from "../cloudflare/route-patterns.js";
import type { Rulesets } from "../cloudflare/rulesets.js";
import type { Deployment } from "../compiler/deployment.js";
import { InputError } from "../policies/schema/problems.js";
import type { Script, Stores } from "./runtime.js";

/** All that is deployed in a zone. */
export interface ZoneState extends Stores {
  rulesets: Rulesets;
  scripts: Script[];
  routes: RoutePattern[];
}

export const EMPTY_ZONE: ZoneState = { rulesets: {}, scripts: [], routes: [], namespaces: [], buckets: [] };

/** The zone as it is once a deployment is up, with namespaces going by their titles. */
export function stateOf(
  { rulesets, worker, kvNamespaces }: Deployment,
  secrets: Record<string, string | undefined> = {},
): ZoneState {
  const namespaces = kvNamespaces.map(({ title }) => title);
  if (!worker) return { ...EMPTY_ZONE, rulesets, namespaces };
  const { name, content, compatibilityDate, routes } = worker;
  const script: Script = { name, content, compatibilityDate, kvNamespaces: {}, r2Buckets: {}, variables: {} };
  for (const binding of worker.bindings.filter(({ type }) => type !== "analytics_engine")) {
    if (binding.type === "kv_namespace") script.kvNamespaces[binding.name] = binding.title;
    else if (binding.type === "r2_bucket") script.r2Buckets[binding.name] = binding.bucket_name;
    else if (secrets[binding.name]) script.variables[binding.name] = secrets[binding.name] as string;
    else
      throw new InputError(`The policy needs the secret ${binding.name}. Set the environment variable of that name.`);
  }
  return { rulesets, scripts: [script], routes, namespaces, buckets: Object.values(script.r2Buckets) };
}
