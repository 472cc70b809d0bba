import { createServer } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { parseRoutePattern } from "../../cloudflare/route-patterns.js";
import { allNodes, parseExpression } from "../../cloudflare/rules-language/syntax.js";
import { CACHE_PHASE } from "../../cloudflare/rulesets.js";
import { firstHost } from "../../policies/decision/hosts.js";
import { listen } from "../server.js";
import { LocalZone, type LocalZoneOptions } from "../zone.js";
import type { ZoneState } from "../zone-state.js";
import { Account } from "./api/account.js";
import { API_PREFIX, type ApiCall, apiApp } from "./api/app.js";

export interface SandboxOptions extends Omit<LocalZoneOptions, "hostFor"> {
  apiPort?: number;
  onCall?(call: ApiCall): unknown;
}

export interface Sandbox {
  zone: LocalZone;
  account: Account;
  /** The value for CLOUDFLARE_BASE_URL. */
  apiUrl: string;
  close(): Promise<void>;
}

/** The sandbox has no policy, so it learns the hosts from what is deployed. */
function deployedHosts({ rulesets, routes }: ZoneState): string[] {
  const inRules = (rulesets[CACHE_PHASE]?.rules ?? [])
    .flatMap(({ expression }) => allNodes(parseExpression(expression)))
    .flatMap((node) => {
      const operands = node.kind === "call" ? node.args : "left" in node ? [node.left] : [];
      if (operands[0]?.kind !== "field" || operands[0].name !== "http.host") return [];
      if (node.kind === "call")
        return node.name === "ends_with" && operands[1]?.kind === "literal" ? [`*${operands[1].value}`] : [];
      return node.kind === "in" ? node.items.map(String) : node.kind === "compare" ? [String(node.right)] : [];
    });
  return [...inRules, ...routes.flatMap(({ pattern }) => parseRoutePattern(pattern)?.host ?? [])];
}

const isThisMachine = (host: string): boolean => !/^[\w.-]+$/.test(host) || /^(localhost|[\d.]+)$/.test(host);

/** An empty local zone behind a stand-in for Cloudflare's API. */
export async function startSandbox(options: SandboxOptions): Promise<Sandbox> {
  const zone = await LocalZone.start({
    ...options,
    hostFor: (host) => (isThisMachine(host) ? firstHost(deployedHosts(account.state)) : host),
  });
  const account: Account = new Account(zone);
  const listener = getRequestListener(apiApp(account, options.onCall).fetch, { overrideGlobalObjects: false });
  const api = await listen(createServer({ keepAliveTimeout: 0 }, listener), options.apiPort).catch(async (error) => {
    await zone.close();
    throw error;
  });
  return {
    zone,
    account,
    apiUrl: api.url + API_PREFIX,
    async close() {
      await Promise.all([api.close(), zone.close()]);
    },
  };
}
