/** The x-HTML-Edge-Cache protocol of Cloudflare's WordPress page-cache plugin. */
import { cookiePairs } from "../../policies/decision/cookies.js";
import { splitList } from "../../policies/decision/http/cache-control.js";
import { KV_BINDING, WORDPRESS_VERSION_KEY } from "../config.js";
import type { Exchange } from "../exchange.js";
import type { WorkerDecision } from "../handler.js";
import { discard } from "../http/streams.js";
import { kvValueReader } from "../stores/kv-values.js";
import { edited, type Feature, withHeaders, withVariant } from "./feature.js";

const HEADER = "x-html-edge-cache";
const SUPPORTS = "supports=cache|purgeall|bypass-cookies";
const BYPASS_COOKIES = "bypass-cookies=";
/** Everyone who has seen the login page has it, and the plugin's prefix `wordpress` would catch it. */
const HARMLESS = "wordpress_test_cookie=";

const commandsOf = ({ headers }: Response): string[] => splitList(headers.get(HEADER) ?? "");

function hasBypassCookie({ headers }: Exchange, response: Response): boolean {
  const prefixes = commandsOf(response)
    .flatMap((command) => (command.startsWith(BYPASS_COOKIES) ? command.slice(BYPASS_COOKIES.length).split("|") : []))
    .filter(Boolean);
  return cookiePairs(headers.get("cookie")).some(
    (pair) => !pair.startsWith(HARMLESS) && prefixes.some((prefix) => pair.startsWith(prefix)),
  );
}

/** The time of the last edit. It is part of every page's key, and only ever grows, so KV's lag cannot undo a purge. */
class EditVersion {
  private latest = 0;
  private readonly read = kvValueReader();

  /** Undefined while KV cannot be read. */
  async current({ env }: Exchange): Promise<number | undefined> {
    const stored = await this.read(env, WORDPRESS_VERSION_KEY);
    if (stored === undefined) return undefined;
    this.latest = Math.max(this.latest, Number(stored) || 0);
    return this.latest;
  }

  renew({ env, ctx }: Exchange): void {
    this.latest = Math.max(this.latest + 1, Date.now());
    const write = async (): Promise<void> =>
      (env[KV_BINDING] as KVNamespace).put(WORDPRESS_VERSION_KEY, String(this.latest));
    // KV takes one write a second for a key, and one edit orders several purges.
    const retry = (): Promise<void> => scheduler.wait(1100 + 1000 * Math.random()).then(write);
    const report = (error: unknown): void => console.error(`cachewright: an edit's purge did not reach KV: ${error}`);
    ctx.waitUntil(write().catch(retry).catch(retry).catch(report));
  }
}

export const wordpress: Feature = (next) => {
  const version = new EditVersion();

  async function uncached(exchange: Exchange, decision: WorkerDecision): Promise<Response> {
    const { url, route } = decision;
    const response = await next(
      exchange,
      decision.cacheable ? { outcome: "bypass", cacheable: false, url, route } : decision,
    );
    if (commandsOf(response).includes("purgeall")) version.renew(exchange);
    return response;
  }

  /** Sees what the origin says before it is stored, in background refreshes too. */
  const inspector = (exchange: Exchange) => (response: Response) => {
    const commands = commandsOf(response);
    if (commands.includes("purgeall")) version.renew(exchange);
    const allowed = !response.headers.has(HEADER) || commands.includes("cache");
    if (allowed && !hasBypassCookie(exchange, response)) return response;
    return edited(response, (headers) => headers.set("cloudflare-cdn-cache-control", "no-store"));
  };

  return async (arrived, decision) => {
    const { route, outcome } = decision;
    // An edit can arrive on any uncached request that comes by, whichever route it is on.
    const speaks = route?.wordpress || !["cache", "no-store", "other-host", "cloudflare-default"].includes(outcome);
    if (!speaks) return next(arrived, decision);
    // A cache in front of this one speaks the protocol itself.
    if (arrived.headers.get(HEADER) !== null) return uncached(arrived, decision);

    const exchange = withHeaders(arrived, { [HEADER]: SUPPORTS });
    const shares = decision.cacheable && !exchange.headers.get("upgrade");
    const current = shares ? await version.current(exchange) : undefined;
    let status = outcome === "signed-in-cookie" ? "Bypass Cookie" : "Bypass";
    let response: Response | undefined;
    if (current !== undefined) {
      response = await next({ ...exchange, inspect: inspector(exchange) }, withVariant(decision, `edit=${current}`));
      const stored = /^(HIT|UPDATING|STALE|REVALIDATED)$/.test(response.headers.get("cf-cache-status") ?? "");
      const marked = hasBypassCookie(exchange, response);
      status = marked ? "Bypass Cookie" : stored ? "Hit" : "Miss";
      // Neither the stored page nor one made without this visitor's cookies is theirs.
      if (marked && (stored || route?.otherCookies === "strip")) {
        discard(response.body);
        response = undefined;
      }
    }
    return edited(response ?? (await uncached(exchange, decision)), (headers) => {
      headers.delete(HEADER);
      headers.set(`${HEADER}-status`, status);
      if (current !== undefined) headers.set(`${HEADER}-version`, String(current));
    });
  };
};
