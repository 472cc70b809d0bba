/** The first and last requests, which check that there is a site to learn from. */
import { isRedirect } from "../../../policies/decision/storage/response.js";
import { redirectTarget } from "../../probe/links.js";
import { MAX_REDIRECTS } from "../../probe/prober.js";
import { NoResponse } from "../../probe/responses.js";
import { isAddress } from "../../session/session.js";
import type { SiteClient } from "./site-client.js";

/** Why the start page cannot be fetched, if so. */
export async function startPageProblem(client: SiteClient, start: string): Promise<string | undefined> {
  const visited = new Set<string>();
  for (let target = start; ; ) {
    visited.add(target);
    const { record, status, headers } = await client.get(target);
    if (status === 401 || status === 403)
      return `it returns ${status} to an anonymous visitor. Start from a public page, or let these requests in by their IP address or a secret --user-agent`;
    if (status >= 400) return `it returns ${status}. Check the URL, and --host`;
    const link = isRedirect(status) ? redirectTarget(headers, record.url) : undefined;
    // Some firewalls send their challenge with a 202.
    if (!link) return status === 200 ? undefined : `it returns ${status}, and no page. Start from a public page`;
    const next = client.targetOf(link);
    if (!next || visited.has(next) || visited.size > MAX_REDIRECTS) {
      const { origin, hostname, pathname } = new URL(link);
      const isUnnamed = !next && isAddress(client.site.hostname) && !isAddress(hostname);
      return `it redirects to ${origin}${pathname}. ${isUnnamed ? `If that is this site, add --host ${hostname}` : "Give the URL of a page that an anonymous visitor can read"}`;
    }
    target = next;
  }
}

/** A server at an IP address gets the public Host first. A development server may accept only its own. */
export async function connect(client: SiteClient, start: string): Promise<void> {
  const failure = (why: string): Error => new Error(`Cannot learn from ${client.site.origin}${start}: ${why}.`);
  try {
    client.sendsPublicHost = !!client.options.host && isAddress(client.site.hostname);
    const why = await startPageProblem(client, start);
    if (!why) return;
    if (!client.sendsPublicHost) throw failure(why);
    client.sendsPublicHost = false;
    if (await startPageProblem(client, start)) throw failure(why);
  } catch (error) {
    throw error instanceof NoResponse ? failure(error.message) : error;
  }
}
