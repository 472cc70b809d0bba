/** One self-contained HTML page. The `html` tag escapes whatever is put into it. */

import { createHash } from "node:crypto";
import { html, raw } from "hono/html";
import { PLAN_LIMITS } from "../../cloudflare/plans.js";
import { countedRules, PHASE_TITLES, PHASES } from "../../cloudflare/rulesets.js";
import { buildInPackage } from "../../compiler/bundle/package-build.js";
import type { Layout } from "../../compiler/compile.js";
import { storeOf, storesResponses } from "../../policies/decision/capabilities.js";
import { type Policy, type Route, unsafeOptions } from "../../policies/decision/policy.js";
import { formatStatuses } from "../../policies/decision/statuses.js";
import { formatDuration, formatTtl, percent } from "../../policies/decision/words/format.js";
import {
  describeExtras,
  describeKey,
  describeMatch,
  describeOriginConditions,
  describeTags,
} from "../../policies/decision/words/summary.js";
import type { DiffResult } from "../diff/change.js";
import { examplesOf, headline, summaryOf } from "../diff/formats.js";
import { unreadLines } from "../replay/log-file.js";
import type { ReplayResult } from "../replay/outcome.js";

type Html = ReturnType<typeof html>;

const asset = (file: string): string => buildInPackage({ entryPoints: [`analysis/report/browser/${file}`] }).text;

const section = (title: string, content: unknown): Html => html`<section><h2>${title}</h2>${content}</section>`;

const bar = (label: string, share: number, figure: string, kind = ""): Html =>
  html`<span>${label}</span><div class="bar ${kind}"><span style="width:${(Math.min(share, 1) * 100).toFixed(1)}%"></span></div><span>${figure}</span>`;

const notes = (lines: unknown[]): Html[] => lines.filter(Boolean).map((line) => html`<small>${line}</small>`);

function routeRow(route: Route, { placement }: Layout): Html {
  const { staleWhileRevalidate, staleIfError } = route;
  const isBypass = route.cache === "bypass";
  const cells = {
    Route: html`<b>${route.name}</b>${notes([route.cache, route.shared && "shared with logged-in users", !isBypass && `otherCookies: ${route.otherCookies}`])}${unsafeOptions(route).map((name) => html`<b class="high">unsafe.${name}</b> `)}`,
    Matches: html`<code>${describeMatch(route.match)}</code>${notes([...describeKey(route.key).map((part) => `cache key: ${part}`), ...describeExtras(route)])}`,
    Edge: html`${storesResponses(route) ? formatTtl(route.edgeTtl) : "never"}${notes([
      ...route.statusTtl.map((range) => `${formatStatuses(range)}: ${formatTtl(range.ttl)}`),
      !isBypass && staleWhileRevalidate && `+${formatDuration(staleWhileRevalidate)} refreshing`,
      !isBypass && staleIfError && `+${formatDuration(staleIfError)} on errors`,
      route.maxEdgeTtl && `at most ${formatDuration(route.maxEdgeTtl)}`,
      ...describeOriginConditions(route).map((condition) => `only if ${condition}`),
      ...describeTags(route),
    ])}`,
    Browser:
      route.browserTtl === null ? "origin's" : route.browserTtl === 0 ? "revalidates" : formatTtl(route.browserTtl),
    "Runs on": html`${route.runOn === "worker" ? `Worker, ${storeOf(route)}` : "rules"}${notes([placement.find((placed) => placed.route === route.name)?.reason])}`,
  };
  return html`<tr>${Object.entries(cells).map(([label, cell]) => html`<td data-label="${label}"><div>${cell}</div></td>`)}</tr>`;
}

const routes = (layout: Layout): Html =>
  html`<table><thead><tr><th style="width:15%">Route</th><th style="width:27%">Matches</th><th style="width:16%">Edge</th><th>Browser</th><th style="width:32%">Runs on</th></tr></thead><tbody>${layout.policy.routes.map((route) => routeRow(route, layout))}</tbody></table>`;

function quota({ policy, rulesets }: Layout): Html {
  const { rules } = PLAN_LIMITS[policy.plan];
  const used = (phase: string): number => countedRules(rulesets, phase).length;
  // Redirects are rare, so they show only where used.
  return html`<div class="bars">${PHASES.filter((phase, index) => index < 3 || used(phase)).map((phase) => bar(PHASE_TITLES[phase], used(phase) / rules, `${used(phase)} of ${rules}`))}</div>`;
}

const changes = (diff: DiffResult): Html =>
  html`<p>${headline(diff)}</p><ul>
    ${diff.changes.map((change) => html`<li><b class="${change.risk}">${change.risk}</b><div>${summaryOf(change)}${examplesOf(change).map(([, request]) => html`<small><code>${request}</code></small>`)}</div></li>`)}
    ${diff.notes.map((note) => html`<li><span class="soft">note</span><div>${note}</div></li>`)}
    ${diff.purge.map((command) => html`<li><span class="soft">then run</span><code>${command}</code></li>`)}
  </ul>`;

function tryIt(policy: Policy, oldPolicy: Policy | undefined): Html {
  const routing = ({ hosts, signedIn, otherwise, routes: all }: Policy): object => ({
    hosts,
    signedIn,
    otherwise,
    routes: all.map((route) => ({ ...route, origin: undefined })),
  });
  const policies = { ...(oldPolicy && { before: routing(oldPolicy) }), after: routing(policy) };
  return html`<form data-policies="${JSON.stringify(policies)}">
    <label>URL or path<input name="url" value="/" autocomplete="off" spellcheck="false"></label>
    <label>Cookies<input name="cookies" placeholder="session=abc" autocomplete="off" spellcheck="false"></label>
    <label>Headers, one per line<textarea name="headers" rows="1" placeholder="Accept-Language: de" spellcheck="false"></textarea></label>
    ${oldPolicy && html`<label>Before<output name="before"></output></label>`}
    <label>${oldPolicy ? "After" : "Decision"}<output name="after"></output></label>
  </form>`;
}

function hitRatios(replayed: ReplayResult): Html {
  const { routes, baseline, requests, hitRatio, fragmenters } = replayed;
  const all = { route: "All", requests, hitRatio, baselineHitRatio: baseline.hitRatio };
  const rows = [all, ...routes.filter((row) => row.requests)];
  return html`<p class="soft">This policy in colour, ${baseline.name} in grey.</p>
    <div class="bars">${rows.map((row) => [bar(`${row.route} (${row.requests})`, row.hitRatio, percent(row.hitRatio)), bar("", row.baselineHitRatio, percent(row.baselineHitRatio), "other")])}</div>
    ${fragmenters.map((one) => html`<p><code>${one.parameter}</code> makes ${one.keys} cache keys. If the page does not depend on it, <code>${one.fix}</code> on ${one.route} gives ${percent(one.hitRatio)}.</p>`)}
    ${notes([unreadLines(replayed), ...replayed.assumptions])}`;
}

interface PageContent {
  layout: Layout;
  diff?: DiffResult;
  oldPolicy?: Policy;
  traffic?: ReplayResult;
}

export function reportPage({ layout, diff, oldPolicy, traffic }: PageContent): string {
  const { hosts, plan, signedIn } = layout.policy;
  const script = asset("try-it.ts");
  const allowed = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${createHash("sha256").update(script).digest("base64")}'`;
  return String(html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="content-security-policy" content="${allowed}">
<title>Cache policy for ${hosts.join(", ")}</title>
<style>${raw(asset("page.css"))}</style>
<h1>Cache policy for ${hosts.join(", ")}</h1>
<p class="soft">${PLAN_LIMITS[plan].title} plan. Logged-in users are recognised by: ${[...signedIn.cookies.map((name) => `cookie ${name}`), ...signedIn.headers].join(", ")}.</p>
${diff && section("Changes", changes(diff))}
${section("Try a request", tryIt(layout.policy, oldPolicy))}
${section("Routes", routes(layout))}
${traffic && section("Hit ratio on logged traffic", hitRatios(traffic))}
${section("Rule quota", quota(layout))}
<script>${raw(script)}</script>
</html>
`);
}
