/** The first and last requests, which settle whether there is a site to learn from. */
import { isRedirect } from "../../../policies/decision/storage/response.js";
import { redirectTarget } from "../../audit/links.js";
import { isAddress } from "../../session/session.js";
import { type Guest, NoAnswer } from "./guest.js";

const MAX_REDIRECTS = 5;

/** Why the start page cannot be had, if so. */
async function obstacle(guest: Guest, start: string): Promise<string | undefined> {
  const passed = new Set<string>();
  for (let target = start; ; ) {
    passed.add(target);
    const { record, headers } = await guest.ask(target);
    const status = record.statusCode ?? 0;
    if (status === 401 || status === 403)
      return `it answers ${status} to a stranger. Start from a public page, or let these requests in by their address or a secret --user-agent`;
    if (status >= 400) return `it answers ${status}. Check the URL, and --host`;
    const link = isRedirect(status) ? redirectTarget(headers, record.url) : undefined;
    // Some firewalls send their challenge with a 202.
    if (!link) return status === 200 ? undefined : `it answers ${status}, and no page. Start from a public page`;
    const next = guest.targetOf(link);
    if (!next || passed.has(next) || passed.size > MAX_REDIRECTS) {
      const { origin, hostname, pathname } = new URL(link);
      const isUnnamed = !next && isAddress(guest.site.hostname) && !isAddress(hostname);
      return `it redirects to ${origin}${pathname}. ${isUnnamed ? `If that is this site, add --host ${hostname}` : "Give the URL of a page that a stranger can read"}`;
    }
    target = next;
  }
}

/** A server at an address is asked by the public name first. One for development may know only its own. */
export async function arrive(guest: Guest, start: string): Promise<void> {
  const failure = (why: string): Error => new Error(`Cannot learn from ${guest.site.origin}${start}: ${why}.`);
  try {
    guest.standsIn = !!guest.options.host && isAddress(guest.site.hostname);
    const why = await obstacle(guest, start);
    if (!why) return;
    if (!guest.standsIn) throw failure(why);
    guest.standsIn = false;
    if (await obstacle(guest, start)) throw failure(why);
  } catch (error) {
    throw error instanceof NoAnswer ? failure(error.message) : error;
  }
}

/** A site that broke down or shut us out on the way would look private throughout. */
export async function leave(guest: Guest, start: string): Promise<void> {
  const why = await obstacle(guest, start);
  if (why) throw new NoAnswer(why);
}
