/** `learn`: crawls a running site, and drafts its policy. */
import { check } from "../../analysis/check/check.js";
import { PLACEHOLDER_HOST } from "../../analysis/import/sites.js";
import type { Plan } from "../../policies/decision/choices.js";
import { plural } from "../../policies/decision/words/format.js";
import { InputError } from "../../policies/schema/problems.js";
import { isLogout } from "../probe/action-links.js";
import { resolved } from "../probe/links.js";
import { isAddress, readSession } from "../session/session.js";
import { draftOf } from "./draft/draft.js";
import { policyText } from "./draft/policy-text.js";
import { SiteClient, type SurveyOptions } from "./survey/site-client.js";
import { survey } from "./survey/survey.js";

export interface LearnOptions extends Partial<SurveyOptions> {
  /** A file with a logged-in user's cookies. */
  session?: string;
  plan?: Plan;
  /** `false` writes every route from what was seen, and extends no preset. */
  preset?: boolean;
}

export interface LearnResult {
  /** As YAML, with its evidence in comments. */
  policy: string;
  host: string;
  preset: string | null;
  /** What could not be known, and what is left to decide. */
  notes: string[];
  urls: number;
  requests: number;
}

const DEFAULTS: SurveyOptions = {
  maxPages: 200,
  concurrency: 4,
  timeoutMs: 15_000,
  delayMs: 0,
  retries: 1,
  retryBaseMs: 500,
  userAgent: "cachewright",
};

function targetsOf(client: SiteClient, given: string[]): string[] {
  return given.map((text) => {
    const url = /^(\/|https?:)/i.test(text) && resolved(text, client.site.href);
    const target = url && client.targetOf(url);
    if (!target)
      throw new InputError(`${JSON.stringify(text)} is not on ${client.site.origin}. Give a path that starts with /.`);
    if (isLogout(target))
      throw new InputError(`${target} looks like a logout link, so it is not visited. Give another page.`);
    return target;
  });
}

/** `paths` are pages that nothing links to. */
export async function learn(url: string, paths: string[], given: LearnOptions): Promise<LearnResult> {
  const site = new URL(url);
  if (site.username || site.password)
    throw new InputError(
      "The URL holds a user or a password. Leave them out: the site must be open to anonymous visitors.",
    );
  const { session: file, plan = "free", preset = true } = given;
  const named = given.host ?? (isAddress(site.hostname) ? undefined : site.hostname);
  const host = named ?? PLACEHOLDER_HOST;
  // A wildcard is for the policy, and no server has it as its name.
  const client = new SiteClient(site, {
    ...DEFAULTS,
    ...given,
    host: given.host?.startsWith("*") ? undefined : given.host,
  });
  const targets = targetsOf(client, [site.href, ...paths]);
  const session = file === undefined ? undefined : readSession(file, url, [named ?? site.hostname, site.hostname]);

  const seen = await survey(client, targets, session);
  const draft = draftOf(seen, { host, plan, preset });
  if (!named) draft.notes.unshift(`${host} is a PLACEHOLDER. Put the site's host there, or give --host.`);
  const { errors, warnings } = check(draft.definition);
  draft.notes.push(...[...errors, ...warnings].map(({ message }) => `check says: ${message}`));
  const urls = seen.pages.filter(({ status }) => status).length;
  const visitors = session ? "two anonymous visitors and a logged-in user" : "two anonymous visitors";
  const policy = policyText(draft, `Learnt from ${plural(urls, "URL")}, as ${visitors}. Review it before you deploy.`);
  const { application, notes } = draft;
  return { policy, host, preset: application?.preset ?? null, notes, urls, requests: client.requests };
}
