/** Every call that Cachewright makes to Cloudflare's API. The test compares each with what Cloudflare's SDK sends. */
import { ApiFailure, type Client, listAll, resultOf, unlessMissing } from "./api-client.js";
import type { LiveRoute } from "./route-patterns.js";
import { type ConnectorRule, type LiveRuleset, REDIRECT_PHASE, type Rule } from "./rulesets.js";

export interface ApiZone {
  client: Client;
  zoneId: string;
}

export interface ApiAccount {
  client: Client;
  accountId: string;
}

/** Clients whose paths start at a zone or an account. */
function inZone({ client, zoneId }: ApiZone): Client {
  return (method, path, options) => client(method, `/zones/${encodeURIComponent(zoneId)}${path}`, options);
}

function inAccount({ client, accountId }: ApiAccount): Client {
  return (method, path, options) => client(method, `/accounts/${encodeURIComponent(accountId)}${path}`, options);
}

export const listZones = (client: Client, name: string): Promise<{ id: string }[]> =>
  listAll(client, "/zones", { name });

export interface ZoneDetails {
  plan?: { legacy_id?: string };
  account: { id: string };
  /** The response's Date header, in milliseconds. */
  date: number;
}

export async function readZone(zone: ApiZone): Promise<ZoneDetails> {
  const response = await inZone(zone)("GET", "");
  return { ...(await resultOf<ZoneDetails>(response)), date: Date.parse(response.headers.get("date") ?? "") };
}

export const readSetting = (zone: ApiZone, id: string): Promise<{ value?: unknown } | undefined> =>
  resultOf(inZone(zone)("GET", `/settings/${id}`));

export const readUrlNormalization = (zone: ApiZone): Promise<{ scope: string }> =>
  resultOf(inZone(zone)("GET", "/url_normalization"));

export const listDnsRecords = (zone: ApiZone, name: string): Promise<{ type: string; proxied?: boolean }[]> =>
  listAll(inZone(zone), "/dns_records", { name });

export const listPageRules = <T>(zone: ApiZone): Promise<T[]> => resultOf(inZone(zone)("GET", "/pagerules"));

export const listConnectorRules = (zone: ApiZone): Promise<ConnectorRule[] | null> =>
  resultOf(inZone(zone)("GET", "/cloud_connector/rules"));

export const readManagedHeaders = (
  zone: ApiZone,
): Promise<{ managed_request_headers?: { id: string; enabled?: boolean }[] } | null> =>
  resultOf(inZone(zone)("GET", "/managed_headers"));

export const listAccessApplications = <T>(zone: ApiZone): Promise<T[]> => listAll(inZone(zone), "/access/apps");

export const purgeCache = (zone: ApiZone, body: object, soft: boolean): Promise<unknown> =>
  resultOf(inZone(zone)("POST", soft ? "/invalidate_cache" : "/purge_cache", { body }));

async function rulesetOf(call: Promise<Response>): Promise<LiveRuleset> {
  const ruleset = await resultOf<LiveRuleset>(call);
  return ruleset && { ...ruleset, rules: ruleset.rules ?? [] };
}

export const readRuleset = (zone: ApiZone, phase: string): Promise<LiveRuleset | undefined> =>
  rulesetOf(inZone(zone)("GET", `/rulesets/phases/${phase}/entrypoint`)).catch((error) =>
    // Few policies redirect, so most tokens lack that permission. One that needs it is refused when it writes.
    phase === REDIRECT_PHASE && error instanceof ApiFailure && error.status === 403 ? undefined : unlessMissing(error),
  );

/** Why Cloudflare would refuse these as a phase's rules, if it would. Nothing is saved, but the token must be able to write. */
export async function dryRunError(zone: ApiZone, phase: string, rules: Rule[]): Promise<string | undefined> {
  const options = { query: { dry_run: "true" }, body: { rules } };
  try {
    await resultOf(inZone(zone)("PUT", `/rulesets/phases/${phase}/entrypoint`, options));
    return undefined;
  } catch (error) {
    return error instanceof ApiFailure && error.status === 400 ? error.message : unlessMissing(error);
  }
}

/** Like `createRule`, it is not retried, which could create a duplicate. The caller reads the ruleset again instead. */
export const createRuleset = (zone: ApiZone, body: object): Promise<unknown> =>
  resultOf(inZone(zone)("POST", "/rulesets", { body, maxRetries: 0 }));

export const deleteRuleset = (zone: ApiZone, id: string): Promise<unknown> =>
  resultOf(inZone(zone)("DELETE", `/rulesets/${id}`)).catch(unlessMissing);

export const createRule = (zone: ApiZone, rulesetId: string, body: object): Promise<LiveRuleset> =>
  rulesetOf(inZone(zone)("POST", `/rulesets/${rulesetId}/rules`, { body, maxRetries: 0 }));

export const updateRule = (zone: ApiZone, rulesetId: string, id: string, body: object): Promise<LiveRuleset> =>
  rulesetOf(inZone(zone)("PATCH", `/rulesets/${rulesetId}/rules/${id}`, { body }));

export const deleteRule = (zone: ApiZone, rulesetId: string, id: string): Promise<LiveRuleset> =>
  rulesetOf(inZone(zone)("DELETE", `/rulesets/${rulesetId}/rules/${id}`));

export const listRoutes = (zone: ApiZone): Promise<LiveRoute[]> => resultOf(inZone(zone)("GET", "/workers/routes"));

export const updateRoute = (zone: ApiZone, { id, ...body }: LiveRoute): Promise<unknown> =>
  resultOf(inZone(zone)("PUT", `/workers/routes/${id}`, { body }));

export const readSubdomain = (account: ApiAccount): Promise<{ subdomain?: string } | null> =>
  resultOf(inAccount(account)("GET", "/workers/subdomain"));

export const readScriptSettings = (
  account: ApiAccount,
  script: string,
): Promise<{ bindings?: Record<string, string>[] }> =>
  resultOf(inAccount(account)("GET", `/workers/scripts/${script}/settings`));

/** The whole multipart body, which holds the text of each module. */
export const readScriptContent = async (account: ApiAccount, script: string): Promise<string> =>
  (await inAccount(account)("GET", `/workers/scripts/${script}/content/v2`)).text();

export const listDeployments = <T>(account: ApiAccount, script: string): Promise<{ deployments: T[] }> =>
  resultOf(inAccount(account)("GET", `/workers/scripts/${script}/deployments`));

export const readVersionWithModules = <T>(account: ApiAccount, script: string, id: string): Promise<T> =>
  resultOf(inAccount(account)("GET", `/workers/workers/${script}/versions/${id}`, { query: { include: "modules" } }));

type KvBulkResult = Promise<{ unsuccessful_keys?: string[] } | null>;

export const putKvPairs = (account: ApiAccount, id: string, body: { key: string; value: string }[]): KvBulkResult =>
  resultOf(inAccount(account)("PUT", `/storage/kv/namespaces/${id}/bulk`, { body }));

export const deleteKvKeys = (account: ApiAccount, id: string, body: string[]): KvBulkResult =>
  resultOf(inAccount(account)("POST", `/storage/kv/namespaces/${id}/bulk/delete`, { body }));

export const listBuckets = (account: ApiAccount): Promise<unknown> =>
  resultOf(inAccount(account)("GET", "/r2/buckets"));

export function putObject(account: ApiAccount, bucket: string, key: string, body: string): Promise<unknown> {
  const options = { body, contentType: "application/octet-stream" };
  return resultOf(inAccount(account)("PUT", `/r2/buckets/${bucket}/objects/${key}`, options));
}

export const deleteObject = (account: ApiAccount, bucket: string, key: string): Promise<unknown> =>
  resultOf(inAccount(account)("DELETE", `/r2/buckets/${bucket}/objects/${key}`)).catch(unlessMissing);

export const traceRequest = <T>(account: ApiAccount, body: object): Promise<T | null> =>
  resultOf(inAccount(account)("POST", "/request-tracer/trace", { body }));

/** The response has no envelope. */
export async function queryAnalytics<T>(account: ApiAccount, sql: string): Promise<T[]> {
  const response = await inAccount(account)("POST", "/analytics_engine/sql", { body: sql, contentType: "text/plain" });
  return ((await response.json()) as { data: T[] }).data;
}
