/** Requests a list of URLs from a site. With GET, that warms its cache. */
import { layoutFor, type StackOptions } from "../../compiler/stack-files.js";
import type { Policy } from "../../policies/decision/policy.js";
import { InputError } from "../../policies/schema/problems.js";
import { inParallel, type Probe, type ProbeOptions, type ProbeRecord, probe } from "../probe/prober.js";
import { decideFor } from "../probe/site-policy.js";
import { type AuditStats, statsOf } from "./totals.js";
import { gatherUrls, type UrlSources } from "./url-list.js";

export interface AuditOptions extends UrlSources, StackOptions {
  method: string;
  /** Whether to request each language and device in the policy's cache key. */
  variants?: boolean;
}

const DEVICES = ["", " (iPhone; Mobile)", " (iPad)"];

/** A request for each language and device in the URL's cache key. Its other parts have no list of values. */
function variantsOf(policy: Policy, request: Probe, userAgent: string): Probe[] {
  const { route, cacheable } = decideFor(policy, request.url);
  const { language, device } = cacheable ? route.key : { language: false, device: false };
  const languages = Array.isArray(language) ? language.map((tag) => ({ "accept-language": tag })) : [{}];
  const agents = device ? DEVICES.map((mark) => ({ "user-agent": userAgent + mark })) : [{}];
  return languages.flatMap((one) => agents.map((other) => ({ ...request, headers: { ...one, ...other } })));
}

export async function planAudit(given: string[], options: AuditOptions): Promise<Probe[]> {
  if (!given.length && !options.urlsFile && !options.host && !options.sitemap)
    throw new InputError("Say which URLs: give --urls-file, --sitemap, or --host to crawl from.");
  const plain = (await gatherUrls(given, options)).map((url) => ({ url, method: options.method }));
  if (!plain.length) throw new InputError("There are no URLs left. Check the list, --include and --exclude.");
  if (!options.variants) return plain;
  const { policy } = layoutFor(options).loaded;
  const probes = plain.flatMap((one) => variantsOf(policy, one, options.userAgent));
  const writes = probes.filter(({ url }) => decideFor(policy, url).route?.store === "kv").length;
  if (writes) options.onNotice?.(`This can make up to ${writes} KV writes. The Workers Free plan allows 1,000 a day.`);
  return probes;
}

export async function audit(
  probes: Probe[],
  options: ProbeOptions,
  onRecord: (record: ProbeRecord, done: number) => void,
): Promise<AuditStats> {
  const records: ProbeRecord[] = [];
  const started = new Date();
  await inParallel(probes, options, async (request) => {
    const { record } = await probe(request, options);
    onRecord(record, records.push(record));
  });
  return statsOf(records, started, new Date());
}
