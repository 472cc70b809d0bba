/** Lines with a quoted request line: the common and combined formats of Apache, nginx and others, and AWS's. */
import { isIP } from "node:net";
import { hostOf, type Reading } from "../logged.js";
import { timeOfStamp } from "./times.js";

// A quoted field is plain characters and escapes, written so that there is one way to match it.
const QUOTED = String.raw`[^"\\]*(?:\\.[^"\\]*)*`;
const REQUEST_LINE = String.raw`"([A-Z-]+) (/\S*|https?://\S+)(?: [^"]*)?"`;
const COMMON = new RegExp(
  String.raw`^(.{0,1000}?)\[(\d\d/[^\]]{20,32})\] ${REQUEST_LINE} (\d{3}|-) (\d+|-)(?: "${QUOTED}" "(${QUOTED})")?`,
);

/** AWS's application and classic load balancers. The first puts a word before the time. */
const LOAD_BALANCER = new RegExp(
  String.raw`^(?:[a-z\d]+ )?(\d{4}-\S+) \S+ (\S+):\d+ \S+ \S+ \S+ \S+ (\d{3}|-) \S+ \d+ (\d+) ${REQUEST_LINE}(?: "(${QUOTED})")?`,
);

const isSiteName = (word = ""): boolean => /^[\w.-]+\.[a-z][\w-]*(:\d+)?$|^[a-z][\w-]*:\d+$/i.test(word);

/** The text before the time is `client identity user`, with a virtual host before the client or after it. */
function partiesOf(start: string): { client: string; host?: string } {
  const space = start.indexOf(" ");
  if (start[space + 1] === "-") return { client: start.slice(0, space) };
  const words = start.split(/[ ,]+/);
  const address = words.findIndex((word) => isIP(word));
  // The server looks up its clients' names.
  const client = address < 0 ? Number(isSiteName(words[0]) && words.length > 4) : address;
  return { client: words[client] ?? "", host: hostOf([words[client - 1], words[client + 1]].find(isSiteName)) };
}

export function readCommon(line: string): Reading {
  // The pattern is slow to reject a line of another format.
  const parts = line.includes('] "') && COMMON.exec(line);
  if (!parts) return undefined;
  const time = timeOfStamp(parts[2] as string);
  if (Number.isNaN(time)) return { lacks: "time" };
  const { client, host } = partiesOf(parts[1] as string);
  return {
    time,
    method: parts[3] as string,
    target: parts[4] as string,
    host,
    // Traefik has none for a request that it passed to no service.
    status: Number(parts[5]) || 0,
    bytes: Number(parts[6]) || 0,
    client,
    userAgent: parts[7],
  };
}

export function readLoadBalancer(line: string): Reading {
  const parts = LOAD_BALANCER.exec(line);
  if (!parts) return undefined;
  const { 1: stamp = "", 2: client = "", 3: status, 4: bytes, 5: method = "", 6: target = "", 7: userAgent } = parts;
  const time = timeOfStamp(stamp);
  if (Number.isNaN(time)) return { lacks: "time" };
  // There is no status when the client left before the response.
  return {
    time,
    method,
    target,
    host: undefined,
    status: Number(status) || 0,
    bytes: Number(bytes),
    client,
    userAgent,
  };
}
