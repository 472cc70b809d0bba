/** Which parameters change nothing. */
import { isTracking } from "../../../policies/decision/storage/sharing.js";
import { parameterName } from "../../../policies/decision/url.js";
import { withoutEdgeMarks } from "../../audit/answers.js";
import { withQuery } from "../../audit/links.js";
import { madeUpValue } from "../../session/likeness.js";
import { pathOf } from "./guest.js";
import { type Subject, samplesOf } from "./subject.js";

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

/** Those of the site's own links whose pages are the same without them. */
export async function idleParameters(subjects: Subject[]): Promise<string[]> {
  const names = [...new Set(subjects.flatMap(({ page }) => page.parameters))].filter((name) => !isTracking(name));
  const idle: string[] = [];
  for (const name of names.slice(0, MAX_TRIED)) {
    let isIdle = true;
    for (const subject of subjects.filter(({ page }) => page.parameters.includes(name)).slice(0, PAGES_FOR_EACH)) {
      const shorter = without(subject.page.target, name);
      // `page=1` changes nothing either, so another value is tried too.
      const other = withQuery(shorter, `${name}=2${madeUpValue()}`);
      isIdle &&= !(await subject.changedBy({}, shorter)) && !(await subject.changedBy({}, other));
    }
    if (isIdle) idle.push(name);
  }
  return idle;
}

/** A page that does more with tracking parameters than repeat them in its links. One of each section is tried. */
export async function pageThatTracks(subjects: Subject[]): Promise<string | undefined> {
  for (const subject of samplesOf(subjects)) {
    const value = madeUpValue();
    const target = withQuery(subject.page.target, `utm_source=${value}&utm_campaign=${value}&gclid=${value}`);
    let setsCookie = false;
    const changed = await subject.changedBy({}, target, (answer) => {
      setsCookie ||= withoutEdgeMarks(answer).headers.has("set-cookie");
    });
    if (setsCookie || (changed && !changed.body.includes(value) && !changed.headers.get("location")))
      return subject.page.path;
  }
  return undefined;
}
