import { isAmongHosts } from "../policies/decision/hosts.js";
import { type ApiAccount, type ApiZone, listRoutes, readScriptSettings, readZone } from "./api-calls.js";
import { ApiFailure } from "./api-client.js";
import { parseRoutePattern, type RoutePattern } from "./route-patterns.js";

export interface DeployedWorker {
  account: ApiAccount;
  /** One of its bindings' namespace, bucket or dataset. */
  bound(binding: string): string;
  /** The time by Cloudflare's clock, in milliseconds. */
  now(): number;
}

/** Found through the zone's routes, so that no command needs the stack's names. */
export async function findWorker(zone: ApiZone, hosts: string[]): Promise<DeployedWorker> {
  const routes = await listRoutes(zone);
  const isOurs = ({ pattern, script }: RoutePattern): boolean =>
    !!script?.startsWith("cw-") && isAmongHosts(hosts, parseRoutePattern(pattern)?.host ?? "");
  const script = routes.find(isOurs)?.script;
  if (!script) throw new ApiFailure(404, `no Cachewright Worker is deployed for ${hosts.join(", ")}; check --env`);
  const asked = Date.now();
  const details = await readZone(zone);
  const account = { client: zone.client, accountId: details.account.id };
  // Rounded up, since a purge that is dated too early would let a fill through.
  const offset = details.date + 1000 - asked;
  const { bindings = [] } = await readScriptSettings(account, script);
  return {
    account,
    // The header has whole seconds, so this machine's clock is the better one unless it is plainly wrong.
    now: () => Date.now() + (Math.abs(offset) > 3000 ? offset : 0),
    bound(name) {
      const { namespace_id, bucket_name, dataset } = bindings.find((binding) => binding.name === name) ?? {};
      const target = namespace_id ?? bucket_name ?? dataset;
      if (!target) throw new ApiFailure(404, `the Worker ${script} has no ${name}; deploy the policy first`);
      return target;
    },
  };
}
