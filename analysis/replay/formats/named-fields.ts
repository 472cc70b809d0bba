/** Gathers the fields of one line, of JSON or of a W3C log, into a request. */
import { isIP } from "node:net";
import { hostOf, LoggedHeaders, methodOf, REDACTED_COOKIE, type Reading, sizeOf } from "../logged.js";
import type { FieldMeaning, Role } from "./field-names.js";
import { timeOf } from "./times.js";

const TARGET = /^(?:([A-Za-z-]+) )?(\/.*?|https?:\/\/.+?)(?: HTTP\/[\d.]+)?$/s;
const CLOCK = /^\d\d:\d\d:/;
/** By name and by number. The second kind comes through another of Cloudflare's zones. */
const VISITOR_SOURCES: unknown[] = ["eyeball", 1, "orangeToOrange", 9];

const isEmpty = (value: unknown): boolean => value === "" || value === "-" || value === null;

/** IIS writes a space as `+`, and CloudFront as `%20`. Inside a cookie's value, either may be meant as it stands. */
const unescaped = (name: string, text: string): string =>
  text.replace(name === "user-agent" ? /\+|%(?:25)?20/g : /(?<=[;,])(?:\+|%(?:25)?20)/g, " ");

export class NamedFields {
  private readonly values = new Map<Role, { value: unknown; rank: number }>();
  private userAgent?: string;
  private readonly headers = new LoggedHeaders();
  private readonly responseHeaders = new LoggedHeaders();
  private showsCacheControl = false;

  add(meaning: FieldMeaning, value: unknown): void {
    if ("rank" in meaning) {
      const { role, rank } = meaning;
      // A status that is missing from the format is assumed to be 200, and one that is blank is not.
      if ((!isEmpty(value) || role === "status") && rank < (this.values.get(role)?.rank ?? Infinity))
        this.values.set(role, { value, rank });
      return;
    }
    const { role, name } = meaning;
    // Only a log that keeps every header has the last two.
    if (role === "response header") this.showsCacheControl ||= ["cache-control", "date", "server"].includes(name);
    if (isEmpty(value) && role !== "cookie") return;
    const written = textOf(name, value);
    if (role === "cookie") {
      this.headers.append("cookie", `${name}=${written}`);
      return;
    }
    const text = meaning.escaped ? unescaped(name, written) : written;
    if (role === "response header") this.responseHeaders.append(name, text);
    else if (name === "user-agent") this.userAgent = text;
    else this.headers.append(name, asSent(name, text));
  }

  private get(role: Role): unknown {
    return this.values.get(role)?.value;
  }

  private text(role: Role): string {
    const value = this.get(role);
    return typeof value === "string" ? value.trim() : "";
  }

  /** Undefined where the line does not say. */
  private isSubrequest(): boolean | undefined {
    const [source, subrequest, parent] = [this.get("source"), this.get("subrequest"), this.get("parent")];
    if (source !== undefined) return !VISITOR_SOURCES.includes(source);
    if (subrequest !== undefined) return subrequest === true || subrequest === "true";
    return parent === undefined ? undefined : /[^0]/.test(this.text("parent"));
  }

  private time(): number {
    const clock = this.text("time");
    return timeOf(CLOCK.test(clock) ? `${this.text("date")} ${clock}` : (this.get("time") ?? this.get("date")));
  }

  reading(): Reading {
    const isSubrequest = this.isSubrequest();
    if (isSubrequest) return "subrequest";
    // Caddy logs a request again with each error or step that it meets.
    if (/^http\.(?!log\.access)/.test(this.text("logger"))) return "message";

    const whole = TARGET.exec(this.text("target"));
    const [, inLine = "GET", written] = whole ?? TARGET.exec(this.text("path")) ?? [];
    if (!written) return this.get("level") && !this.get("status") ? "message" : { lacks: "URL" };
    const query = whole || written.includes("?") ? "" : this.text("query").replace(/^\??(?=.)/, "?");
    const [time, method] = [this.time(), methodOf(this.get("method") ?? inLine)];
    const status = this.values.has("status") ? statusOf(this.get("status")) : 200;
    if (!Number.isFinite(time)) return { lacks: "time" };
    if (!method) return { lacks: "method" };
    if (status === undefined) return { lacks: "status" };

    // Some formats call the client `host`, as Apache's %h does.
    const isClient = !this.get("client") && isIP(this.text("host"));
    // The best name for the time is Logpush's.
    const isLogpush = this.values.get("time")?.rank === 0;
    return {
      time,
      method,
      target: written + query,
      host: isClient ? undefined : hostOf(this.text("host")),
      status,
      bytes: sizeOf(this.get("bytes")),
      client: this.text(isClient ? "host" : "client"),
      userAgent: this.userAgent,
      headers: this.headers,
      responseHeaders: this.responseHeaders,
      showsCacheControl: this.showsCacheControl,
      caveat: isLogpush && isSubrequest === undefined ? "subrequests" : undefined,
    };
  }
}

function statusOf(written: unknown): number | undefined {
  if (typeof written === "string") return /^\d{1,3}$/.test(written.trim()) ? Number(written) : undefined;
  return Number.isInteger(written) ? (written as number) : undefined;
}

/** Caddy gives each header as a list. */
function textOf(name: string, value: unknown): string {
  if (Array.isArray(value)) return value.filter((one) => typeof one === "string").join(name === "cookie" ? "; " : ", ");
  return typeof value === "object" ? "" : String(value);
}

function asSent(name: string, text: string): string {
  if (name === "cf-ipcountry") return text.toUpperCase();
  // Caddy and Traefik hide cookies unless they are told not to.
  return name === "cookie" && !text.includes("=") ? REDACTED_COOKIE : text;
}
