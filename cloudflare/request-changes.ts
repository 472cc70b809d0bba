/** What a zone's other settings do to a request on its way to the origin. Each needs a permission of its own. */
import {
  type ApiZone,
  listAccessApplications,
  listConnectorRules,
  readManagedHeaders,
  readRuleset,
} from "./api-calls.js";
import { ApiFailure, unlessMissing } from "./api-client.js";
import { enabledRules } from "./rule-content.js";
import { quote } from "./rules-language/expression.js";
import {
  asOriginRule,
  type HeaderEdits,
  ORIGIN_PHASE,
  type OriginRoute,
  REQUEST_HEADER_PHASE,
  type RequestChange,
  type Rule,
} from "./rulesets.js";

const nameOf = (kind: string, { description, ref }: Rule): string =>
  `The ${kind} ${JSON.stringify(description || ref)}`;

const overrides = (kind: string, rules: Rule[] | undefined): RequestChange[] =>
  enabledRules(rules).flatMap((rule) => {
    const host = (rule.action_parameters as OriginRoute | undefined)?.host_header?.toLowerCase();
    return host ? { source: nameOf(kind, rule), expression: rule.expression, host } : [];
  });

const additions = (rules: Rule[] | undefined): RequestChange[] =>
  enabledRules(rules).map((rule) => ({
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

function behindAccess(application: AccessApplication): RequestChange[] {
  const { name, domain, self_hosted_domains = [], destinations = [] } = application;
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

/** By the permission that each needs. */
const READERS: Record<string, (zone: ApiZone) => Promise<RequestChange[]>> = {
  "Origin Rules Read": async (zone) => overrides("Origin Rule", (await readRuleset(zone, ORIGIN_PHASE))?.rules),
  "Cloud Connector Read": async (zone) =>
    overrides("Cloud Connector rule", (await listConnectorRules(zone))?.map(asOriginRule)),
  "Transform Rules Read": async (zone) => additions((await readRuleset(zone, REQUEST_HEADER_PHASE))?.rules),
  async "Managed Headers Read"(zone) {
    const isOn = (await readManagedHeaders(zone))?.managed_request_headers?.some(
      ({ id, enabled }) => enabled && id === "add_client_certificate_headers",
    );
    return isOn ? [CERTIFICATE_HEADERS] : [];
  },
  "Access: Apps and Policies Read": async (zone) =>
    (await listAccessApplications<AccessApplication>(zone)).flatMap(behindAccess),
};

/** `unread` names the permissions of what could not be read. */
export async function readRequestChanges(zone: ApiZone): Promise<{ changes: RequestChange[]; unread: string[] }> {
  const [changes, unread]: [RequestChange[], string[]] = [[], []];
  for (const [permission, read] of Object.entries(READERS)) {
    try {
      changes.push(...((await read(zone).catch(unlessMissing)) ?? []));
    } catch (error) {
      if (!(error instanceof ApiFailure)) throw error;
      unread.push(permission);
    }
  }
  return { changes, unread };
}
