import { describe, expect, test } from "vitest";
import { emptyZone, varnish, zoneWith } from "./caches.js";
import { useMeasuringBrowser } from "./chromium.js";
import { useApplication } from "./deployment.js";
import { startDjango } from "./django.js";
import { startNextjs } from "./nextjs.js";
import { leaks, secondVisit, VISITS } from "./visits.js";
import { startWordPress } from "./wordpress.js";

// Its rows are those of docs/performance.md.
const measuring = useMeasuringBrowser();

const share = ({ hits, requests }) => `${hits} of ${requests} (${Math.round((100 * hits) / requests)}%)`;

describe.each([
  ["WordPress", startWordPress, VISITS.wordpress, ["wordpress", "wordpress-rules"]],
  ["Next.js", startNextjs, VISITS.nextjs, ["nextjs"]],
  ["Django", startDjango, VISITS.django, ["django"]],
])("%s", (title, start, visit, presets) => {
  const application = useApplication(start);

  async function measure(name, cache) {
    const second = await secondVisit(measuring.site, cache, application, visit);
    const leaked = await leaks(cache, application, visit);
    measuring.table.push([title, name, leaked.length, share(second), second.billed]);
    expect(second.requests).toBeGreaterThan(visit.links.length + 1);
    return { ...second, leaked };
  }

  test.each(presets)("%s serves a second visit from the cache, and leaks nothing", async (preset) => {
    const { missed, leaked, billed } = await measure(`\`${preset}\``, zoneWith({ extends: preset }));
    expect([missed, leaked]).toEqual([[], []]);
    expect(billed > 0).toBe(preset === "wordpress");
  });

  test.each([
    ["Varnish, built-in rules", varnish],
    ["Cloudflare's defaults, modelled", emptyZone],
  ])("with %s, pages reach the application", async (name, cache) => {
    expect((await measure(name, cache)).missed).toContain("/");
  });

  test("a policy that trusts every cookie is seen to leak", async () => {
    const pages = { match: { paths: ["/*"] }, cache: "public-html", otherCookies: "trust" };
    const trusting = zoneWith({ signedIn: { cookies: [] }, routes: { pages } });
    expect(await leaks(trusting, application, visit)).not.toEqual([]);
  });
});
