/** What a purge must touch, given what the policy stores where. */

import { missesOriginTags } from "../../analysis/diff/purge-gaps.js";
import type { Rulesets } from "../../cloudflare/rulesets.js";
import type { Layout } from "../../compiler/compile.js";
import { routeId } from "../../compiler/names.js";
import { mayOverlap } from "../../compiler/overlap.js";
import {
  hasGlobalStore,
  isStoredInZone,
  setsZoneCacheKey,
  storesResponses,
} from "../../policies/decision/capabilities.js";
import { inMatchOrder } from "../../policies/decision/decide.js";
import { absoluteUrl, isAmongHosts } from "../../policies/decision/hosts.js";
import { keyBuilder } from "../../policies/decision/key.js";
import { routeTest } from "../../policies/decision/match.js";
import { mentions, outlineOf, VISITOR_KEYS, widened } from "../../policies/decision/match-shape.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { type NormalUrl, normaliseUrl } from "../../policies/decision/url.js";
import { literalPrefix } from "../../policies/decision/wildcard.js";
import { someOf } from "../../policies/decision/words/format.js";
import { didYouMean, InputError } from "../../policies/schema/problems.js";
import { entryId, generationKey, prefixTag, routeTag, urlTag } from "../../worker/stores/addresses.js";
import { asTyped, encodingsOf } from "./url-encodings.js";

export interface PurgeTargets {
  /** Full URLs, or paths on the policy's first host. */
  urls?: string[];
  tags?: string[];
  /** Names of the policy's routes. */
  routes?: string[];
  /** A host and whole path segments, such as `www.example.com/blog`. */
  prefixes?: string[];
  hosts?: string[];
  everything?: boolean;
}

export interface PurgeFile {
  url: string;
  headers?: Record<string, string>;
}

const NO_HEADERS = { get: (): null => null };

/** A route with its key's builder, which is too costly to make anew for each URL. */
type KeyedRoute = [Route, ReturnType<typeof keyBuilder>];

/** Cookies and headers are unknown here, so every route that could take a URL counts. */
function routeFinder(policy: Policy | undefined): (url: NormalUrl) => KeyedRoute[] {
  const cached = inMatchOrder(policy?.routes ?? [])
    .filter(({ cache }) => cache !== "bypass")
    .map((route) => ({
      keyed: [route, keyBuilder(route.key)] satisfies KeyedRoute,
      couldTake: routeTest({ ...route, match: widened(route.match, [...VISITOR_KEYS, "scheme"]) }),
      isCertain: !mentions(route.match, [...VISITOR_KEYS, "scheme"]),
    }));
  return (url) => {
    if (!policy || !isAmongHosts(policy.hosts, url.host)) return [];
    const fitting = cached.filter(({ couldTake }) => couldTake(url, NO_HEADERS));
    const last = fitting.findIndex(({ isCertain }) => isCertain);
    return (last < 0 ? fitting : fitting.slice(0, last + 1)).map(({ keyed }) => keyed);
  };
}

export class PurgePlan {
  everything = false;
  readonly files = new Map<string, PurgeFile>();
  readonly tags = new Set<string>();
  readonly prefixes = new Set<string>();
  readonly hosts = new Set<string>();
  /** The Worker's own tags, which a soft purge is not known to reach. */
  readonly workerTags = new Set<string>();
  /** Entry ids by durable store, and the KV keys of generations to renew. */
  readonly entries = { kv: new Set<string>(), r2: new Set<string>() };
  readonly generations = new Set<string>();
  readonly notes = new Set<string>();

  constructor(
    private readonly policy: Policy | undefined,
    private readonly rulesets: Rulesets,
    private readonly routesFor: (url: NormalUrl) => KeyedRoute[],
  ) {}

  private get onWorker(): Route[] {
    const { routes = [] } = this.policy ?? {};
    return routes.filter((route) => route.runOn === "worker" && storesResponses(route));
  }

  /** With the fetch store the zone holds the cache entry. On Enterprise the Worker sets its cache key and tags. */
  private isTagged(route: Route): boolean {
    return !isStoredInZone(route) || setsZoneCacheKey(route, this.policy?.plan);
  }

  private renew(routes: Route[]): void {
    for (const { name } of routes.filter(hasGlobalStore)) this.generations.add(generationKey({ id: routeId(name) }));
  }

  private dropFromWorker(routes: Route[]): void {
    for (const { name } of routes) this.workerTags.add(routeTag(this.policy?.hosts ?? [], { id: routeId(name) }));
    this.renew(routes);
  }

  fullUrl(written: string): string {
    if (written.startsWith("/") && !this.policy)
      throw new InputError(`${written} has no host, and there is no policy to take one from. Give the full URL.`);
    const url = absoluteUrl(written, this.policy?.hosts ?? []);
    if (!/^https?:/i.test(url) || !URL.canParse(url)) throw new InputError(`${JSON.stringify(written)} is not a URL.`);
    return asTyped(url);
  }

  private addFile(file: PurgeFile): void {
    this.files.set(JSON.stringify(file), file);
  }

  private addZoneVariants(route: Route, encoded: string): void {
    const { name, key } = route;
    const url = normaliseUrl(encoded);
    if (key.headers.length || key.cookies.length || key.language || key.country || !routeTest(route)(url, NO_HEADERS)) {
      // Their values cannot be listed, and a purge by prefix ignores cache keys.
      this.prefixes.add(url.host + url.path);
      this.notes.add(`Route ${name} has variants that cannot be listed, so its URLs are purged as prefixes.`);
      return;
    }
    const devices = key.device ? ["desktop", "mobile", "tablet"].map((type) => ({ "CF-Device-Type": type })) : [{}];
    // Origin is in the default key, and the site's own pages send it for fonts and modules.
    const origins = [
      {},
      ...[...new Set([url.host, ...(this.policy?.hosts ?? [])])]
        .filter((host) => !host.includes("*"))
        .map((host) => ({ Origin: `https://${host}` })),
    ];
    for (const headers of devices.flatMap((device) => origins.map((origin) => ({ ...device, ...origin })))) {
      this.addFile({ url: encoded, ...(Object.keys(headers).length && { headers }) });
    }
  }

  addUrl(written: string): void {
    if (written.includes("*"))
      throw new InputError(
        `${written} has a wildcard, which a purge by URL takes literally. Use --prefix ${literalPrefix(written).replace(/^https?:\/\//, "")} instead.`,
      );
    for (const encoded of encodingsOf(this.fullUrl(written), this.rulesets)) this.addEncodedUrl(encoded);
  }

  private addEncodedUrl(encoded: string): void {
    const url = normaliseUrl(encoded);
    this.addFile({ url: encoded });
    for (const [route, keyOf] of this.routesFor(url)) {
      const keyUrl = (scheme: string): string => keyOf({ ...url, scheme }, NO_HEADERS).url;
      if (!this.isTagged(route)) this.addZoneVariants(route, route.runOn === "worker" ? keyUrl(url.scheme) : encoded);
      else this.workerTags.add(urlTag(keyUrl(url.scheme)));
      if (!hasGlobalStore(route)) continue;
      for (const scheme of ["https", "http"])
        this.entries[route.store].add(entryId({ id: routeId(route.name) }, keyUrl(scheme)));
    }
  }

  addPrefix(written: string): void {
    if (/[?#]|\*./.test(written))
      throw new InputError(`${written} is not a prefix. Give a host and a path, with no query or wildcard.`);
    const { host, path } = normaliseUrl(this.fullUrl(written.replace(/\*$/, "")));
    const folder = path.replace(/\/$/, "");
    if (folder) this.prefixes.add(host + path);
    else this.hosts.add(host);
    const routes = this.onWorker.filter((route) =>
      mayOverlap(route, { cache: "bypass", match: { hosts: [host], paths: [`${folder}*`] } }),
    );
    for (const { key } of routes)
      this.workerTags.add(prefixTag((key.host ?? host) + (key.lowercasePath ? folder.toLowerCase() : folder)));
    this.renew(routes);
  }

  addTag(tag: string): void {
    const hasTag = ({ tags }: Route): boolean => tags.includes(tag.toLowerCase());
    this.tags.add(tag);
    this.dropFromWorker(this.onWorker.filter(hasTag));
    const byOrigin = this.onWorker.filter((route) => route.originTags && !isStoredInZone(route));
    if (byOrigin.length) this.workerTags.add(tag);
    // KV and R2 cannot be searched by tag.
    const durable = byOrigin.filter(hasGlobalStore);
    this.renew(durable);
    for (const { name } of durable)
      this.notes.add(`Route ${name} has originTags and a durable store, so a purge by tag drops all of it.`);
    const missed = this.onWorker.filter(missesOriginTags).map(({ name }) => name);
    // A tag that the policy gives is assumed not to come from the origin too.
    if (missed.length && !this.policy?.routes.some(hasTag))
      this.notes.add(
        `A tag that the origin sends does not reach the Worker's cache entries, of ${someOf(missed, 5)}. Name the header that holds the tags under the route's originTags, or purge by URL or route with this command: a plugin's purge by URL misses them too.`,
      );
  }

  addRoute(name: string): void {
    const { policy } = this;
    if (!policy) throw new InputError("A purge by route needs the policy. Name it with --policy.");
    const route = policy.routes.find((one) => one.name === name);
    const names = policy.routes.map((one) => one.name);
    if (!route) throw new InputError(`There is no route named ${name}.${didYouMean(name, names)}`);
    if (route.cache !== "bypass" && this.isTagged(route)) {
      this.dropFromWorker([route]);
      return;
    }
    const { hosts = policy.hosts, paths = ["/*"], ignoreCase } = outlineOf(route.match);
    const wildcard = hosts.find((host) => host.includes("*"));
    if (wildcard)
      throw new InputError(
        `Route ${name} runs on rules for ${wildcard}, whose hosts cannot be listed. Give the route tags and purge those, or use --host or --everything.`,
      );
    for (const path of ignoreCase ? ["/*"] : paths) {
      const prefix = path.includes("*") ? literalPrefix(path).replace(/[^/]*$/, "") : path;
      for (const host of hosts) this.addPrefix(host + (prefix || "/"));
    }
  }

  addEverything(): void {
    this.everything = true;
    this.dropFromWorker(this.onWorker);
  }
}

/** Prepares a policy once, for any number of plans. */
export function purgePlanner(layout: Layout | undefined): (targets: PurgeTargets) => PurgePlan {
  const routesFor = routeFinder(layout?.policy);
  return (targets) => {
    const plan = new PurgePlan(layout?.policy, layout?.rulesets ?? {}, routesFor);
    for (const url of targets.urls ?? []) plan.addUrl(url);
    for (const tag of targets.tags ?? []) plan.addTag(tag);
    for (const route of targets.routes ?? []) plan.addRoute(route);
    for (const prefix of [...(targets.prefixes ?? []), ...(targets.hosts ?? [])]) plan.addPrefix(prefix);
    if (targets.everything) plan.addEverything();
    return plan;
  };
}
