/** Edge authentication: checks each visitor to a protected path before the cache sees the request. It fails closed. */
import { cookiePairs } from "../../../policies/decision/cookies.js";
import { authRouteFinder } from "../../../policies/decision/edge-auth.js";
import type { Auth } from "../../../policies/decision/features.js";
import { parameterName } from "../../../policies/decision/url.js";
import { type Exchange, ignore } from "../../exchange.js";
import type { RequestHandler, WorkerDecision } from "../../handler.js";
import { plainText } from "../../http/plain-text.js";
import { keepPrivate } from "../../http/private.js";
import { discard } from "../../http/streams.js";
import { edited, type Feature, withHeaders } from "../feature.js";
import { type Checker, type CheckerFactory, type Presented, unavailable } from "./checker.js";

function credentialOf({ header, cookie }: Auth, exchange: Exchange): Presented {
  const pair = cookie && cookiePairs(exchange.headers.get("cookie")).find((one) => parameterName(one) === cookie);
  return {
    header: (header && exchange.headers.get(header)) || undefined,
    cookie: pair ? pair.slice(cookie.length + 1) : undefined,
  };
}

/** An origin that cannot tell who asks cannot personalise the shared response. */
function anonymous({ header, cookie }: Auth, exchange: Exchange): Exchange {
  const others = cookiePairs(exchange.headers.get("cookie"), (name) => name !== cookie);
  return withHeaders(exchange, { ...(header && { [header]: null }), cookie: others.join("; ") || null });
}

async function authenticate(
  next: RequestHandler,
  { auth, checker }: { auth: Auth; checker: Checker },
  arrived: Exchange,
  decision: WorkerDecision,
): Promise<Response> {
  const shares = decision.cacheable && !arrived.headers.get("upgrade");
  const checking = checker.check(credentialOf(auth, arrived), arrived).catch((error) => {
    console.error(`cachewright: edge authentication could not check a visitor: ${(error as Error).name}`);
    return unavailable();
  });
  const exchange = shares ? anonymous(auth, arrived) : arrived;
  // Only the stores are asked meanwhile: a visitor who will be refused must cost the origin nothing.
  const peek = async (): Promise<Response> => next({ ...exchange, mode: "only-if-fresh" }, decision);
  const peeking = shares && checker.slow ? peek().catch(ignore) : undefined;
  const admission = await checking;
  const peeked = admission === "allow" ? await peeking : undefined;
  if (peeked?.headers.get("cf-cache-status") === "HIT") return edited(peeked, keepPrivate);
  if (peeking) exchange.ctx.waitUntil(peeking.then((unused) => discard(unused?.body)));
  if (admission instanceof Response) return admission;
  return edited(
    await next(admission === "refetch" ? { ...exchange, mode: admission } : exchange, decision),
    keepPrivate,
  );
}

export const edgeAuth =
  (...factories: CheckerFactory[]): Feature =>
  (next, config) => {
    const authRouteOf = authRouteFinder(config);
    const checks = new Map(
      config.routes.map((route) => {
        const { auth } = route;
        return [route, auth && { auth, checker: factories.map((factory) => factory(auth)).find(Boolean) as Checker }];
      }),
    );
    return (exchange, decision) => {
      const route = authRouteOf(decision, exchange.headers);
      if (route === "ambiguous") return plainText(400, "Bad path");
      const found = route && checks.get(route);
      return found ? authenticate(next, found, exchange, decision) : next(exchange, decision);
    };
  };
