/** The report's box for trying a request. It runs the same `decide` that the Worker runs. */
import { decide } from "../../../policies/decision/decide.js";
import { absoluteUrl } from "../../../policies/decision/hosts.js";
import { formatKey } from "../../../policies/decision/key.js";
import type { Routing } from "../../../policies/decision/policy.js";
import { edgeTtlFor } from "../../../policies/decision/storage/response.js";
import { formatTtl } from "../../../policies/decision/words/format.js";
import { reasonFor } from "../../../policies/decision/words/reason.js";

const form = document.querySelector("form") as HTMLFormElement;
const policies: Record<string, Routing> = JSON.parse(form.dataset.policies ?? "{}");
const typed = (name: string): string => (form.elements.namedItem(name) as HTMLInputElement).value.trim();

function verdictOf(policy: Routing): [cached: boolean, ...lines: string[]] {
  const headers = new Map<string, string>();
  for (const line of typed("headers").split("\n")) {
    const [name = "", ...value] = line.split(":");
    if (value.length) headers.set(name.trim().toLowerCase(), value.join(":").trim());
  }
  if (typed("cookies")) headers.set("cookie", typed("cookies"));
  const url = absoluteUrl(typed("url") || "/", policy.hosts);
  const decision = decide(policy, { method: "GET", url, headers: { get: (name) => headers.get(name) ?? null } });
  if (!decision.cacheable) return [false, `Not cached: ${reasonFor(decision)}`];
  const { route, key } = decision;
  return [
    true,
    `Cached: ${reasonFor(decision)}`,
    `Edge TTL: ${formatTtl(edgeTtlFor(route, 200))}, on ${route.runOn === "worker" ? "the Worker" : "rules"}`,
    `Key: ${formatKey(key)}`,
  ];
}

function show(): void {
  for (const [name, policy] of Object.entries(policies)) {
    const output = form.elements.namedItem(name) as HTMLOutputElement;
    const [cached, ...lines] = verdictOf(policy);
    output.className = cached ? "cached" : "uncached";
    output.textContent = lines.join("\n");
  }
}

form.addEventListener("input", show);
form.addEventListener("submit", (event) => event.preventDefault());
show();
