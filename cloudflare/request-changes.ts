/** What a zone's other settings do to a request on its way to the origin. Each needs a permission of its own. */
import { ApiFailure, type Client, listAll, resultOf, unlessMissing, zonePath } from "./api-client.js";
import { readRuleset } from "./live-ruleset.js";
import { quote } from "./rules-language/expression.js";
import {
  asOriginRule,
  type ConnectorRule,
  type HeaderEdits,
  ORIGIN_PHASE,
  type OriginRoute,
  REQUEST_HEADER_PHASE,
  type RequestChange,
  type Rule,
} from "./rulesets.js";

const nameOf = (kind: string, { description, ref }: Rule): string =>
  `The ${kind} ${JSON.stringify(description || ref)}`;

const enabled = (rules: Rule[] = []): Rule[] => rules.filter((rule) => rule.enabled !== false);

const overrides = (kind: string, rules: Rule[] | undefined): RequestChange[] =>
  enabled(rules).flatMap((rule) => {
    const host = (rule.action_parameters as OriginRoute | undefined)?.host_header?.toLowerCase();
    return host ? { source: nameOf(kind, rule), expression: rule.expression, host } : [];
  });

const additions = (rules: Rule[] | undefined): RequestChange[] =>
  enabled(rules).map((rule) => ({
    source: nameOf("Request Header Transform Rule", rule),
    expression: rule.expression,
    headers: Object.entries((rule.action_parameters as Partial<HeaderEdits> | undefined)?.headers ?? {}).flatMap(
      ([name, { operation }]) => (operation === "remove" ? [] : name.toLowerCase()),
    ),
  }));

interface AccessApplication {
  name?: string;
  domain?: string;
  self_hosted_domains?: string[];
  destinations?: { uri?: string }[];
}

function behindAccess({
  name,
  domain,
  self_hosted_domains = [],
  destinations = [],
}: AccessApplication): RequestChange[] {
  const places = new Set([domain, ...self_hosted_domains, ...destinations.map(({ uri }) => uri)].filter(Boolean));
  const tests = [...places].map((place = "") => {
    const [, host = "", path = ""] = /^([^/]*)(.*)$/.exec(place) ?? [];
    return `(http.host wildcard ${quote(host)} and http.request.uri.path wildcard ${quote(`${path.replace(/\*$/, "")}*`)})`;
  });
  const headers = ["cf-access-jwt-assertion", "cf-access-authenticated-user-email"];
  const source = `The Access application ${JSON.stringify(name ?? domain)}`;
  return tests.length ? [{ source, expression: tests.join(" or "), headers, trustedAs: "cf-access-*" }] : [];
}

const CERTIFICATE_HEADERS: RequestChange = {
  source: 'The managed transform "Add TLS client auth headers"',
  expression: "true",
  headers: ["cf-cert-presented"],
  trustedAs: "cf-cert-*",
};

interface ManagedHeaders {
  managed_request_headers?: { id: string; enabled?: boolean }[];
}

type Reader = (client: Client, zoneId: string) => Promise<RequestChange[]>;

const rulesIn = async (client: Client, zoneId: string, phase: string): Promise<Rule[] | undefined> =>
  (await readRuleset(client, zoneId, phase))?.rules;

/** By the permission that each needs. */
const READERS: Record<string, Reader> = {
  "Origin Rules Read": async (client, zoneId) => overrides("Origin Rule", await rulesIn(client, zoneId, ORIGIN_PHASE)),
  async "Cloud Connector Read"(client, zoneId) {
    const rules = await resultOf<ConnectorRule[] | null>(client.get(zonePath(zoneId, "/cloud_connector/rules")));
    return overrides("Cloud Connector rule", rules?.map(asOriginRule));
  },
  "Transform Rules Read": async (client, zoneId) => additions(await rulesIn(client, zoneId, REQUEST_HEADER_PHASE)),
  async "Managed Headers Read"(client, zoneId) {
    const managed = await resultOf<ManagedHeaders | null>(client.get(zonePath(zoneId, "/managed_headers")));
    const isOn = managed?.managed_request_headers?.some(
      ({ id, enabled }) => enabled && id === "add_client_certificate_headers",
    );
    return isOn ? [CERTIFICATE_HEADERS] : [];
  },
  "Access: Apps and Policies Read": async (client, zoneId) =>
    (await listAll<AccessApplication>(client, zonePath(zoneId, "/access/apps"))).flatMap(behindAccess),
};

/** `unread` names the permissions of what could not be read. */
export async function readRequestChanges(
  client: Client,
  zoneId: string,
): Promise<{ changes: RequestChange[]; unread: string[] }> {
  const [changes, unread]: [RequestChange[], string[]] = [[], []];
  for (const [permission, read] of Object.entries(READERS)) {
    try {
      changes.push(...((await read(client, zoneId).catch(unlessMissing)) ?? []));
    } catch (error) {
      if (!(error instanceof ApiFailure)) throw error;
      unread.push(permission);
    }
  }
  return { changes, unread };
}
