import { html } from "hono/html";
import { percent } from "../../policies/decision/words/format.js";
import { unreadLines } from "../replay/log-file.js";
import type { ReplayResult } from "../replay/outcome.js";
import { bar, type Html, section } from "./page.js";

export function trafficSection(replayed: ReplayResult): Html {
  const { routes, baseline, requests, hitRatio, fragmenters } = replayed;
  const assumptions = [unreadLines(replayed) ?? [], replayed.assumptions].flat();
  const rows = [
    { route: "All", requests, hitRatio, baselineHitRatio: baseline.hitRatio },
    ...routes.filter((row) => row.requests),
  ];
  return section(
    "Hit ratio on logged traffic",
    html`<p class="soft">This policy in colour, ${baseline.name} in grey.</p>
    <div class="bars">${rows.map((row) => [bar(`${row.route} (${row.requests})`, row.hitRatio, percent(row.hitRatio)), bar("", row.baselineHitRatio, percent(row.baselineHitRatio), "other")])}</div>
    ${fragmenters.map((one) => html`<p><code>${one.parameter}</code> makes ${one.keys} keys. If the page does not depend on it, <code>${one.fix}</code> on ${one.route} gives ${percent(one.hitRatio)}.</p>`)}
    ${assumptions.map((line) => html`<small>${line}</small>`)}`,
  );
}
