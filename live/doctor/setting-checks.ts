/** The dashboard's settings that undo a policy, though its rules are as they should be. */
import { readSetting } from "../../cloudflare/api-calls.js";
import { ApiFailure } from "../../cloudflare/api-client.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { someOf } from "../../policies/decision/words/format.js";
import { error, isKeptInZone, type Patient, type Symptom, warning } from "./diagnosis.js";

/** The routes whose copies the zone keeps and that pass the test, as words. Empty when there is none. */
function inZone({ routes }: Policy, test: (route: Route) => unknown): string {
  return someOf(
    routes
      .filter(isKeptInZone)
      .filter(test)
      .map(({ name }) => name),
    5,
  );
}

const CONFIGURATION = "Under Caching > Configuration";

function cacheLevel(level: unknown, policy: Policy): Symptom | false {
  const routes = inZone(policy, ({ key }) => key.include?.length !== 0);
  const fix = `${CONFIGURATION}, set Caching Level to Standard.`;
  if (!routes) return false;
  if (level === "basic")
    return warning(`The Caching Level is No Query String, so files with a query may go uncached on ${routes}.`, fix);
  return (
    level === "simplified" &&
    error(
      `The Caching Level is Ignore Query String, so one query's answer may be served for another on ${routes}.`,
      fix,
    )
  );
}

function alwaysOnline(value: unknown, policy: Policy): Symptom | false {
  // A window that the route leaves unset is the origin's to give.
  const routes = inZone(policy, (route) => route.staleWhileRevalidate !== 0 || route.staleIfError !== 0);
  return (
    value === "on" &&
    !!routes &&
    warning(
      `Always Online is on, which turns staleWhileRevalidate and staleIfError off on ${routes}.`,
      `${CONFIGURATION}, turn off Always Online.`,
    )
  );
}

function querySort(value: unknown, policy: Policy): Symptom | false {
  const routes = inZone(policy, ({ key }) => !key.sortQuery && key.include?.length !== 0);
  return (
    value === "on" &&
    !!routes &&
    warning(
      `Query String Sort is on, so the order of parameters does not count on ${routes}.`,
      `${CONFIGURATION}, turn it off. The policy's key.sortQuery sorts route by route.`,
    )
  );
}

/** By their ids in the API. Every zone has the first. */
const SETTINGS: Record<string, (value: unknown, policy: Policy) => Symptom | false> = {
  development_mode: (value) =>
    value === "on" &&
    error(
      "Development Mode is on, so the zone caches nothing for up to three hours.",
      `${CONFIGURATION}, turn off Development Mode.`,
    ),
  cache_level: cacheLevel,
  always_online: alwaysOnline,
  sort_query_string_for_cache: querySort,
  early_hints: (value) =>
    value === "on" &&
    warning(
      "Early Hints is on. It keeps the Link headers of private pages too, and sends them to anyone.",
      "Keep what is personal out of preload links, or under Speed > Settings turn off Early Hints.",
    ),
  automatic_platform_optimization: (value) =>
    !!(value as { enabled?: boolean } | undefined)?.enabled &&
    warning(
      "Automatic Platform Optimization is on. It caches pages by its own rules, and not by the policy's.",
      "Under Speed > Settings, turn it off.",
    ),
};

export async function settings(patient: Patient): Promise<Symptom[]> {
  const symptoms: Symptom[] = [];
  for (const [index, [id, check]] of Object.entries(SETTINGS).entries()) {
    const setting = await readSetting(patient, id).catch((failure) => {
      // The first has shown that the token may read them, so a refusal means that the plan lacks this one.
      if (index && failure instanceof ApiFailure && [400, 403, 404].includes(failure.status ?? 0)) return undefined;
      throw failure;
    });
    const symptom = check(setting?.value, patient.policy);
    if (symptom) symptoms.push(symptom);
  }
  return symptoms;
}
