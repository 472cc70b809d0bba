/** One line of an access log as a request. */

export interface Logged {
  /** Seconds. */
  time: number;
  method: string;
  /** A path and query, or a full URL. */
  target: string;
  host?: string;
  status: number;
  bytes: number;
  client: string;
  userAgent?: string;
  /** Names in lower case. Only some logs have any. */
  headers?: Record<string, string>;
  responseHeaders?: Headers;
}

const MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec";
const STAMP = /^(\d\d)\/(\w{3})\/(\d{4}):(\d\d):(\d\d):(\d\d) ([+-]\d\d)(\d\d)$/;
// A quoted field is plain characters and escapes, written so that there is one way to match it.
const QUOTED = String.raw`[^"\\]*(?:\\.[^"\\]*)*`;
const COMMON = new RegExp(
  String.raw`^([^[]*)\[([^\]]+)\] "([A-Z-]+) (/\S*|https?://\S+)(?: [^"]*)?" (\d{3}) (\d+|-)(?: "${QUOTED}" "(${QUOTED})")?`,
);

const stamps = new Map<string, number>();

function timeOf(stamp: string): number {
  let time = stamps.get(stamp);
  if (time === undefined) {
    const [, day, month = "", year, hour, minute, second, zoneHours = "", zoneMinutes] = STAMP.exec(stamp) ?? [];
    const offset = (Number(zoneHours) * 60 + (zoneHours[0] === "-" ? -1 : 1) * Number(zoneMinutes)) * 60;
    const monthIndex = MONTHS.indexOf(month) / 3;
    time = Number.isInteger(monthIndex)
      ? Date.UTC(Number(year), monthIndex, Number(day), Number(hour), Number(minute), Number(second)) / 1000 - offset
      : Number.NaN;
    if (stamps.size > 1000) stamps.clear();
    stamps.set(stamp, time);
  }
  return time;
}

function commonLine(line: string): Logged | undefined {
  const parts = COMMON.exec(line);
  if (!parts) return undefined;
  const who = parts[1] as string;
  const first = who.slice(0, who.indexOf(" "));
  // Apache's vhost_combined puts host:port first.
  const host = !first.includes(":") ? undefined : /^([a-z][\w.-]*\.[a-z]+):\d+$/i.exec(first)?.[1];
  return {
    time: timeOf(parts[2] as string),
    method: parts[3] as string,
    target: parts[4] as string,
    host,
    status: Number(parts[5]),
    bytes: Number(parts[6]) || 0,
    client: host ? who : first,
    userAgent: parts[7],
  };
}

/** Logpush gives RFC 3339, or seconds or nanoseconds since 1970. */
function logpushTime(stamp: unknown): number {
  const number = Number(stamp);
  if (Number.isNaN(number)) return Date.parse(String(stamp)) / 1000;
  return number / (number > 1e17 ? 1e9 : number > 1e11 ? 1e3 : 1);
}

/** Undefined for what is no method, which would otherwise count as a request that is never cached. */
export const methodOf = (written: unknown): string | undefined =>
  typeof written === "string" ? /^[A-Z-]+$/.exec(written.trim().toUpperCase())?.[0] : undefined;

function logpushLine(line: string): Logged | undefined {
  let fields: Record<string, unknown>;
  try {
    fields = JSON.parse(line);
  } catch {
    return undefined;
  }
  const text = (name: string): string | undefined => (typeof fields[name] === "string" ? fields[name] : undefined);
  const target = text("ClientRequestURI") ?? text("ClientRequestPath");
  const method = methodOf(fields.ClientRequestMethod ?? "GET");
  if (!method || !target?.startsWith("/")) return undefined;
  const cookies = Object.keys(fields.Cookies ?? {}).map(
    (name) => `${name}=${(fields.Cookies as Record<string, unknown>)[name]}`,
  );
  const country = text("ClientCountry")?.toUpperCase();
  return {
    time: logpushTime(fields.EdgeStartTimestamp ?? Number.NaN),
    method,
    target,
    host: text("ClientRequestHost"),
    status: Number(fields.EdgeResponseStatus ?? 200),
    bytes: Number(fields.EdgeResponseBytes) || 0,
    client: text("ClientIP") ?? "",
    userAgent: text("ClientRequestUserAgent"),
    headers: { ...(cookies.length && { cookie: cookies.join("; ") }), ...(country && { "cf-ipcountry": country }) },
  };
}

/** Undefined for a line that is not a request. */
export function parseLine(line: string): Logged | undefined {
  const logged = line[0] === "{" ? logpushLine(line) : commonLine(line);
  return logged && Number.isFinite(logged.time) && Number.isInteger(logged.status) ? logged : undefined;
}
