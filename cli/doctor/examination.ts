/** Holds a live zone against a deployment. It only reads, apart from the API's own dry run. */

import { ApiFailure, type Client, listAll, resultOf, unlessMissing, zonePath } from "../../infra/api-client.js";
import {
  CACHE_PHASE,
  type Deployment,
  PHASE_TITLES,
  PHASES,
  type Phase,
  type RoutePattern,
} from "../../infra/compile/deployment.js";
import { parseRoutePattern } from "../../infra/compile/route-table.js";
import { liveRoutes } from "../../infra/deployed-worker.js";
import {
  isCachewrights,
  isOwnedBy,
  type LiveRuleset,
  PER_RULE_MARK,
  quoteRule,
  readRuleset,
  sameRule,
  undoing,
} from "../../infra/zone-rules/live-ruleset.js";
import { approachTo, type Ownership } from "../../infra/zone-rules/ownership.js";
import type { Policy } from "../../policies/model/policy.js";
import { wildcardsOverlap } from "../../policies/model/wildcard.js";
import { formatRequest } from "../analysis/example-request.js";
import type { PageRule } from "../importer/page-rules.js";
import { undoneBypass } from "./undone-bypass.js";

export interface Diagnosis {
  severity: "error" | "warning";
  check: string;
  message: string;
  fix: string;
}

export interface Patient {
  client: Client;
  zoneId: string;
  ownership: Ownership;
  policy: Policy;
  deployment: Deployment;
}

interface Zone {
  plan?: { legacy_id?: string };
  account: { id: string };
}

type Symptom = Omit<Diagnosis, "check">;
const error = (message: string, fix: string): Symptom => ({ severity: "error", message, fix });
const warning = (message: string, fix: string): Symptom => ({ severity: "warning", message, fix });
const REDEPLOY = "Run pulumi up --refresh.";

function plan({ policy }: Patient, zone: Zone): Symptom[] {
  const real = zone.plan?.legacy_id;
  if (!real || real === policy.plan) return [];
  const order = ["free", "pro", "business", "enterprise"];
  // On Enterprise the rules must turn Origin Cache Control on, which only that plan's rules do.
  const harmless = order.indexOf(real) > order.indexOf(policy.plan) && real !== "enterprise";
  return [
    (harmless ? warning : error)(
      `The zone is on the ${real} plan, and the policy says ${policy.plan}.`,
      `Write plan: ${real} in the policy.`,
    ),
  ];
}

async function dns({ client, zoneId, policy }: Patient): Promise<Symptom[]> {
  const symptoms: Symptom[] = [];
  for (const host of policy.hosts) {
    const records = async (name: string): Promise<{ proxied?: boolean }[]> =>
      (await listAll<{ type: string; proxied?: boolean }>(client, zonePath(zoneId, "/dns_records"), { name })).filter(
        ({ type }) => ["A", "AAAA", "CNAME"].includes(type),
      );
    const own = await records(host);
    const found = own.length ? own : await records(host.replace(/^[^.]+/, "*"));
    if (!found.length)
      symptoms.push(
        (host.startsWith("*") ? warning : error)(
          `${host} has no DNS record in this zone.`,
          "Add a proxied record, or correct the policy's hosts.",
        ),
      );
    else if (found.some(({ proxied }) => !proxied))
      symptoms.push(
        error(
          `${host} is not proxied, so no rule or Worker sees its traffic.`,
          "Turn on the proxy (the orange cloud) for its record.",
        ),
      );
  }
  return symptoms;
}

async function normalisation({ client, zoneId, deployment }: Patient): Promise<Symptom[]> {
  const { scope } = await resultOf<{ scope: string }>(client.get(zonePath(zoneId, "/url_normalization")));
  if (scope === "none")
    return [
      error(
        "URL normalisation is off, so /%61ccount gets past a bypass for /account.",
        "Under Rules > Settings, turn on Normalize incoming URLs.",
      ),
    ];
  if (scope === "both" || !/"(custom_key|cache_by_device_type)"/.test(JSON.stringify(deployment.rulesets))) return [];
  return [
    warning(
      "A rule has a custom key, and the origin sees URLs as they were sent, which can poison that key.",
      "Under Rules > Settings, turn on Normalize URLs to origin.",
    ),
  ];
}

async function pageRules({ client, zoneId }: Patient): Promise<Symptom[]> {
  const rules = await resultOf<PageRule[]>(client.get(zonePath(zoneId, "/pagerules")));
  return rules
    .filter(({ status, actions }) => status === "active" && actions?.some(({ id }) => id.includes("cache")))
    .map(({ targets }) =>
      warning(
        `The Page Rule for ${targets?.[0]?.constraint?.value} sets caching too.`,
        "Bring it into the policy with cachewright import --zone, then delete it.",
      ),
    );
}

async function worker({ client, zoneId, deployment, policy }: Patient, zone: Zone): Promise<Symptom[]> {
  const { worker: own } = deployment;
  const live = await liveRoutes(client, zoneId);
  const isOnOurHosts = ({ pattern }: RoutePattern): boolean =>
    policy.hosts.some((host) => wildcardsOverlap(host, parseRoutePattern(pattern)?.host ?? ""));
  const taken = live
    .filter((route) => route.script && route.script !== own?.name && isOnOurHosts(route))
    .map(({ pattern, script }) =>
      own?.routes.some((route) => route.pattern === pattern)
        ? error(
            `The Worker route ${pattern} is taken by ${script}.`,
            "Remove that route, or narrow the policy's routes that need the Worker.",
          )
        : warning(
            `The Worker ${script} runs on ${pattern}. One Worker runs for a request, and it can cache what the policy bypasses.`,
            "Check that it should, or remove its route.",
          ),
    );
  if (!own) return taken;

  const path = `/accounts/${zone.account.id}/workers/scripts/${own.name}/content/v2`;
  const content = await client
    .get(path)
    .asResponse()
    .then(
      (response) => response.text(),
      (failure) =>
        failure.status === 404 ? undefined : Promise.reject(new ApiFailure(failure.status, failure.message)),
    );
  if (content === undefined) return taken;
  const has = (routes: RoutePattern[], { pattern, script }: RoutePattern): boolean =>
    routes.some((route) => route.pattern === pattern && (route.script || undefined) === (script || undefined));
  const drifted = [
    ...own.routes.filter((route) => !has(live, route)),
    ...live.filter((route) => route.script === own.name && !has(own.routes, route)),
  ];
  return [
    ...taken,
    ...(content.includes(own.content.trim())
      ? []
      : [warning(`Drift: the Worker ${own.name} is not the one that the policy compiles to.`, REDEPLOY)]),
    ...drifted.map(({ pattern }) => warning(`Drift: the Worker route ${pattern} differs from the policy's.`, REDEPLOY)),
  ];
}

function drift({ deployment }: Patient, phase: Phase, live: LiveRuleset | undefined): Symptom[] {
  const ours = (live?.rules ?? [])
    .filter(isOwnedBy(deployment.refPrefix))
    .map((rule) => ({ ...rule, description: rule.description?.replace(PER_RULE_MARK, "") }));
  const wanted = deployment.rulesets[phase]?.rules ?? [];
  if (!ours.length) return [];
  const refs = [...new Set([...wanted, ...ours].map(({ ref }) => ref))];
  const differences = refs.flatMap((ref) => {
    const [is, should] = [ours.find((rule) => rule.ref === ref), wanted.find((rule) => rule.ref === ref)];
    if (is && should) return sameRule(is, should) ? [] : `${ref} differs`;
    return `${ref} is ${is ? "not in the policy" : "missing"}`;
  });
  if (!differences.length && ours.some(({ ref }, index) => ref !== wanted[index]?.ref))
    differences.push("they are in another order");
  return differences.map((difference) => warning(`Drift in the ${PHASE_TITLES[phase]}: ${difference}.`, REDEPLOY));
}

async function rules(patient: Patient, phase: Phase): Promise<Symptom[]> {
  const { client, zoneId, ownership, policy, deployment } = patient;
  const { refPrefix } = deployment;
  const wanted = deployment.rulesets[phase]?.rules ?? [];
  const live = await readRuleset(client, zoneId, phase);
  const { refusals, warnings } = approachTo({ phase, ownership, refPrefix, plan: policy.plan, wanted }, live);
  const split = (text: string): [string, string] => {
    const [message = "", fix = "Follow the advice above."] = text.split(/\n {2}(?=\S)/);
    return [message, fix];
  };
  const later = phase === CACHE_PHASE ? undoing(phase, live?.rules ?? [], refPrefix) : [];
  const undone = later.flatMap((rule) => {
    const example = undoneBypass(policy, rule);
    const fix = `Move it before the policy's rules, or narrow it. ${REDEPLOY}`;
    if (example === "unknown")
      return warning(`This rule comes after the policy's, and may undo a bypass: ${quoteRule(rule)}`, fix);
    return example
      ? error(`This rule undoes a bypass, e.g. for ${formatRequest(example)}: ${quoteRule(rule)}`, fix)
      : [];
  });

  const others = (live?.rules ?? []).filter(
    (rule) => !isOwnedBy(refPrefix)(rule) && (ownership !== "own" || isCachewrights(rule)),
  );
  const tried =
    wanted.length &&
    client.put(zonePath(zoneId, `/rulesets/phases/${phase}/entrypoint`), {
      query: { dry_run: true },
      body: { rules: [...others, ...wanted] },
    });
  const refused = await (tried ? resultOf(tried).catch(unlessMissing) : Promise.resolve()).then(
    () => [],
    (failure: ApiFailure) => {
      if (failure.status !== 400) throw failure;
      return [
        error(
          `Cloudflare would refuse the ${PHASE_TITLES[phase]}: ${failure.message}`,
          "Check the policy's plan against the zone's, and how many rules others have.",
        ),
      ];
    },
  );
  return [
    ...refusals.map((text) => error(...split(text))),
    ...warnings
      .filter((text) => text.startsWith("These bypasses"))
      .map((text) => warning(text, "Add each as a bypass route.")),
    ...undone,
    ...drift(patient, phase, live),
    ...refused,
  ];
}

export async function examine(patient: Patient): Promise<Diagnosis[]> {
  const { client, zoneId } = patient;
  let zone: Zone;
  try {
    zone = await resultOf<Zone>(client.get(zonePath(zoneId)));
  } catch (failure) {
    if (!(failure instanceof ApiFailure)) throw failure;
    const fix =
      "Check that CLOUDFLARE_API_TOKEN is valid and has Zone Read on this zone, and that the zone's id is right.";
    return [{ check: "token", ...error(`The zone ${zoneId} cannot be read: ${failure.message}`, fix) }];
  }
  const checks: [name: string, permission: string, run: () => Symptom[] | Promise<Symptom[]>][] = [
    ["plan", "Zone Read", () => plan(patient, zone)],
    ["dns", "DNS Read", () => dns(patient)],
    ["normalisation", "Sanitize Read", () => normalisation(patient)],
    ...PHASES.map((phase): (typeof checks)[number] => [
      "rules",
      `Edit on ${PHASE_TITLES[phase]}`,
      () => rules(patient, phase),
    ]),
    ["worker", "Workers Routes Read and Workers Scripts Read", () => worker(patient, zone)],
    ["page-rules", "Page Rules Read", () => pageRules(patient)],
  ];
  const diagnoses: Diagnosis[] = [];
  for (const [check, permission, run] of checks) {
    try {
      diagnoses.push(...(await run()).map((symptom) => ({ check, ...symptom })));
    } catch (failure) {
      if (!(failure instanceof ApiFailure)) throw failure;
      const fix = failure.status === 403 || failure.status === 401 ? `Give the token ${permission}.` : "Try again.";
      diagnoses.push({
        check: "token",
        ...(check === "rules" ? error : warning)(`The ${check} check could not run: ${failure.message}`, fix),
      });
    }
  }
  return diagnoses;
}
