/** Finds the query parameters that do not change a page. */
import { isTracking } from "../../../policies/decision/storage/sharing.js";
import { parameterName } from "../../../policies/decision/url.js";
import { randomValue, withQuery } from "../../probe/links.js";
import { withoutEdgeHeaders } from "../../probe/responses.js";
import { type PageProbe, samplesOf } from "./page-probe.js";
import { pathOf } from "./site-client.js";

const MAX_TRIED = 10;
const PAGES_FOR_EACH = 3;

function without(target: string, name: string): string {
  const path = pathOf(target);
  const kept = target
    .slice(path.length + 1)
    .split("&")
    .filter((pair) => parameterName(pair) !== name);
  return kept.length ? `${path}?${kept.join("&")}` : path;
}

/** The parameters in the site's own links whose pages are the same without them. */
export async function unusedParameters(probes: PageProbe[]): Promise<string[]> {
  const names = [...new Set(probes.flatMap(({ page }) => page.parameters))].filter((name) => !isTracking(name));
  const unused: string[] = [];
  for (const name of names.slice(0, MAX_TRIED)) {
    let isUnused = true;
    for (const probe of probes.filter(({ page }) => page.parameters.includes(name)).slice(0, PAGES_FOR_EACH)) {
      const shorter = without(probe.page.target, name);
      // `page=1` changes nothing either, so another value is tried too.
      const other = withQuery(shorter, `${name}=2${randomValue()}`);
      isUnused &&= !(await probe.changedBy({}, shorter)) && !(await probe.changedBy({}, other));
    }
    if (isUnused) unused.push(name);
  }
  return unused;
}

/** A page that does more with tracking parameters than repeat them in its links. One of each section is tried. */
export async function pageThatTracks(probes: PageProbe[]): Promise<string | undefined> {
  for (const probe of samplesOf(probes)) {
    const value = randomValue();
    const target = withQuery(probe.page.target, `utm_source=${value}&utm_campaign=${value}&gclid=${value}`);
    let setsCookie = false;
    const changed = await probe.changedBy({}, target, (response) => {
      setsCookie ||= withoutEdgeHeaders(response).headers.has("set-cookie");
    });
    if (setsCookie || (changed && !changed.body.includes(value) && !changed.headers.get("location")))
      return probe.page.path;
  }
  return undefined;
}
