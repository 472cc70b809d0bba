/** Experiments and flags: each visitor's variants go to the origin as headers, and into the cache key. */
import { cookiePairs } from "../../policies/decision/cookies.js";
import { ownCookies } from "../../policies/decision/storage/sharing.js";
import { anyWildcardTest } from "../../policies/decision/wildcard.js";
import { FLAGS_KEY } from "../config.js";
import type { Exchange } from "../exchange.js";
import type { WorkerDecision } from "../handler.js";
import { keepPrivate } from "../http/private.js";
import { kvValueReader } from "../stores/kv-values.js";
import { edited, type Feature, withHeaders, withVariant } from "./feature.js";

const COOKIE = "cw_visitor";
const COOKIE_ATTRIBUTES = "Max-Age=31536000; Path=/; Secure; HttpOnly; SameSite=Lax";

/** The visitor's A/B bucket, from 0 up to 1. Changing the hash would move visitors to other variants. */
export function position(name: string, visitor: string): number {
  const text = `${name} ${visitor}`;
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  // FNV alone leaves similar texts close together.
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return ((hash ^ (hash >>> 16)) >>> 0) / 2 ** 32;
}

export function variantAt(at: number, weights: Record<string, number>): string {
  // By name, so that reordering the policy moves nobody.
  const variants = Object.entries(weights).sort(([a], [b]) => (a < b ? -1 : 1));
  let left = at * variants.reduce((sum, [, weight]) => sum + weight, 0);
  for (const [name, weight] of variants) {
    left -= weight;
    if (left < 0) return name;
  }
  return variants[0]?.[0] ?? "";
}

/** The flags' percentages, from memory between reads of KV. While KV fails, the last ones hold. */
function flagReader(): (exchange: Exchange) => Promise<Record<string, number>> {
  const read = kvValueReader();
  let known = { text: "", percentages: {} };
  return async ({ env }) => {
    const text = await read(env, FLAGS_KEY);
    if (text && text !== known.text) known = { text, percentages: JSON.parse(text) };
    return known.percentages;
  };
}

/** The id has done its work, and would make each miss cost a background fill. */
function withoutId({ headers }: Exchange, { cacheable, route }: WorkerDecision): { cookie?: string | null } {
  if (!cacheable || route.otherCookies === "trust" || anyWildcardTest(ownCookies(route))(COOKIE)) return {};
  return { cookie: cookiePairs(headers.get("cookie"), (name) => name !== COOKIE).join("; ") || null };
}

export const variants: Feature = (next) => {
  const readFlags = flagReader();
  return async (exchange, decision) => {
    const { experiments, flags } = decision.route ?? {};
    if (!experiments && !flags) return next(exchange, decision);
    const [pair] = cookiePairs(exchange.headers.get("cookie"), (name) => name === COOKIE);
    const known = /=([\w-]{1,64})$/.exec(pair ?? "")?.[1];
    const visitor = known ?? crypto.randomUUID();

    const chosen: Record<string, string> = {};
    for (const [name, weights] of Object.entries(experiments ?? {}))
      chosen[`x-experiment-${name}`] = variantAt(position(`experiment ${name}`, visitor), weights);
    if (flags) {
      const percentages = await readFlags(exchange);
      const isOn = (name: string): boolean => position(`flag ${name}`, visitor) * 100 < (percentages[name] ?? 0);
      chosen["x-flags"] = flags.filter(isOn).join(",") || "none";
    }
    const response = await next(
      withHeaders(exchange, { ...chosen, ...(pair && withoutId(exchange, decision)) }),
      withVariant(decision, JSON.stringify(chosen)),
    );
    // Set on the way out, so that it is never stored with the page.
    return edited(response, (headers) => {
      keepPrivate(headers);
      if (!known) headers.append("set-cookie", `${COOKIE}=${visitor}; ${COOKIE_ATTRIBUTES}`);
    });
  };
};
