import type { Served } from "../local/zone.js";
import { formatUrl } from "../policies/decision/url.js";
import { paint } from "./terminal.js";

const COLOURS: Record<string, "green" | "yellow" | "dim"> = {
  HIT: "green",
  UPDATING: "green",
  REVALIDATED: "green",
  DYNAMIC: "dim",
  BYPASS: "dim",
};

export function requestLine({ request, response, viaWorker, milliseconds }: Served, why = ""): string {
  const status = response.headers.get("cf-cache-status") ?? "NONE";
  const where = `${viaWorker ? "worker" : "rules"}, ${Math.round(milliseconds)} ms${why && `, ${why}`}`;
  return `${paint(COLOURS[status] ?? "yellow", status.padEnd(11))} ${response.status} ${request.method} ${formatUrl(request.url)}  ${paint("dim", where)}`;
}
