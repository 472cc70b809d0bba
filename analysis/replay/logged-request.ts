import type { ExampleRequest } from "../example-request.js";
import type { Logged } from "./log-lines.js";

export function requestOf({ method, target, host, userAgent, headers }: Logged, firstHost: string): ExampleRequest {
  return {
    method,
    url: target[0] === "/" ? `https://${host ?? firstHost}${target}` : target,
    headers: { ...(userAgent && { "user-agent": userAgent }), ...headers },
  };
}

/** A copy that does not keep the whole chunk of log alive, as a slice of it would. */
const detached = (text: string): string => Buffer.from(text).toString();

const MAX_REMEMBERED = 50_000;

/** Most lines repeat an earlier request, so what was worked out for it is kept, up to a bound. */
export function remembering<T>(usesUserAgent: boolean, work: (logged: Logged) => T): (logged: Logged) => T {
  const known = new Map<string, T>();
  return (logged) => {
    const { method, host, target, userAgent, headers } = logged;
    const isPlain = method === "GET" && !host && !headers && !usesUserAgent;
    const id = isPlain ? target : JSON.stringify([method, host, target, usesUserAgent && userAgent, headers]);
    let result = known.get(id);
    if (result === undefined) {
      if (known.size >= MAX_REMEMBERED) known.clear();
      result = work({ ...logged, target: detached(target) });
      known.set(detached(id), result);
    }
    return result;
  };
}
