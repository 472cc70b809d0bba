/** Most lines repeat an earlier request, so its result is memoised, up to a limit. */
import type { RequestLike, SentHeaders } from "../../policies/decision/request.js";
import type { Logged } from "./logged.js";

/** A copy that does not keep the whole chunk of log alive, as a slice of it would. */
const detached = (text: string): string => Buffer.from(text).toString();

const MAX_REMEMBERED = 50_000;

/** Its URL is a path where the log names no host. */
export interface LoggedRequest extends RequestLike {
  headers: SentHeaders;
}

export const onHost = (request: LoggedRequest, host: string): LoggedRequest =>
  request.url[0] === "/" ? { ...request, url: `https://${host}${request.url}` } : request;

/**
 * Requests count as the same when they agree on the headers that `work` has ever asked for. Without `cookieValues` it
 * sees only the names of cookies, which many visitors have in common, and as much of `_ga` as rules do.
 */
export function remembering<T>(work: (request: LoggedRequest) => T, cookieValues = true): (logged: Logged) => T {
  // By target last, since joining it to the rest would copy it for every line.
  const known = new Map<string, Map<string, T>>();
  let worked = 0;
  const asked: string[] = [];
  const headerOf = ({ userAgent, headers }: Logged, name: string): string | null => {
    const value = name === "user-agent" ? (userAgent ?? null) : (headers?.get(name) ?? null);
    return value && name === "cookie" && !cookieValues ? value.replace(/(_ga=[^;]|=)[^;]*/g, "$1") : value;
  };
  const restOf = (logged: Logged): string => {
    let id = logged.method === "GET" ? (logged.host ?? "") : `${logged.method} ${logged.host}`;
    if (logged.headers?.names) id += `\n${logged.headers.names}`;
    for (const name of asked) {
      const value = headerOf(logged, name);
      if (value !== null) id += `\n${name}:${value}`;
    }
    return id;
  };

  return (logged) => {
    const remembered = known.get(restOf(logged))?.get(logged.target);
    if (remembered !== undefined) return remembered;
    const get = (name: string): string | null => {
      if (!asked.includes(name)) {
        asked.push(name);
        known.clear();
      }
      return headerOf(logged, name);
    };
    const { method, host, target } = logged;
    const url = detached(host && target[0] === "/" ? `https://${host}${target}` : target);
    const result = work({ method, url, headers: { get, keys: () => logged.headers?.keys() ?? [] } });
    if (++worked % MAX_REMEMBERED === 0) known.clear();
    const rest = restOf(logged);
    if (!known.has(rest)) known.set(detached(rest), new Map());
    known.get(rest)?.set(detached(target), result);
    return result;
  };
}
