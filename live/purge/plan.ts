/** What a purge must touch, given what the policy stores where. */

import { routeId } from "../../compiler/names.js";
import { mayOverlap } from "../../compiler/overlap.js";
import { inMatchOrder } from "../../policies/decision/decide.js";
import { absoluteUrl, isAmongHosts } from "../../policies/decision/hosts.js";
import { keyBuilder } from "../../policies/decision/key.js";
import { conditionsOf, hasPresenceConditions } from "../../policies/decision/match.js";
import type { Policy, Route } from "../../policies/decision/policy.js";
import { formatUrl, type NormalUrl, normaliseUrl } from "../../policies/decision/url.js";
import { literalPrefix } from "../../policies/decision/wildcard.js";
import { didYouMean, InputError } from "../../policies/schema/problems.js";
import { entryId, generationKey, prefixTag, routeTag, urlTag } from "../../worker/stores/addresses.js";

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

  constructor(private readonly policy: Policy | undefined) {}

  private get onWorker(): Route[] {
    return (
      this.policy?.routes.filter(
        ({ runOn, cache, store }) => runOn === "worker" && cache !== "bypass" && store !== "none",
      ) ?? []
    );
  }

  /** With the fetch store the zone holds the copy. On Enterprise it has a key and tags of the Worker's making. */
  private isTagged(route: Route): boolean {
    return route.runOn === "worker" && (route.store !== "fetch" || this.policy?.plan === "enterprise");
  }

  private renew(routes: Route[]): void {
    for (const { name, store } of routes)
      if (store === "kv" || store === "r2") this.generations.add(generationKey({ id: routeId(name) }));
  }

  private dropFromWorker(routes: Route[]): void {
    for (const { name } of routes) this.workerTags.add(routeTag(this.policy?.hosts ?? [], { id: routeId(name) }));
    this.renew(routes);
  }

  private parse(written: string): NormalUrl {
    if (written.startsWith("/") && !this.policy)
      throw new InputError(`${written} has no host, and there is no policy to take one from. Give the full URL.`);
    const url = absoluteUrl(written, this.policy?.hosts ?? []);
    if (!/^https?:/i.test(url) || !URL.canParse(url)) throw new InputError(`${JSON.stringify(written)} is not a URL.`);
    return normaliseUrl(url);
  }

  /** Cookies and headers are unknown here, so every route that could take the URL counts. */
  private routesFor(url: NormalUrl): Route[] {
    if (!this.policy || !isAmongHosts(this.policy.hosts, url.host)) return [];
    const fitting = inMatchOrder(this.policy.routes)
      .filter(({ cache }) => cache !== "bypass")
      .filter((route) =>
        conditionsOf(route).every(
          ([name, holds]) => name === "headers" || name === "cookies" || holds(url, NO_HEADERS),
        ),
      );
    const last = fitting.findIndex(({ match }) => !hasPresenceConditions({ ...match, query: undefined }));
    return last < 0 ? fitting : fitting.slice(0, last + 1);
  }

  private addFile(file: PurgeFile): void {
    this.files.set(JSON.stringify(file), file);
  }

  private addZoneVariants({ key, match }: Route, url: NormalUrl): void {
    if (key.headers.length || key.cookies.length || key.language || key.country || match.cookies || match.headers) {
      // Their values cannot be listed, and a purge by prefix pays no heed to keys.
      this.prefixes.add(url.host + url.path);
      this.notes.add(`${url.host}${url.path} has variants that cannot be listed, so it is purged as a prefix.`);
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
      this.addFile({ url: formatUrl(url), ...(Object.keys(headers).length && { headers }) });
    }
  }

  addUrl(written: string): void {
    if (written.includes("*"))
      throw new InputError(
        `${written} has a wildcard, which a purge by URL takes literally. Use --prefix ${literalPrefix(written).replace(/^https?:\/\//, "")} instead.`,
      );
    const url = this.parse(written);
    this.addFile({ url: formatUrl(url) });
    for (const route of this.routesFor(url)) {
      const keyUrl = (scheme: string): string => keyBuilder(route.key)({ ...url, scheme }, NO_HEADERS).url;
      if (!this.isTagged(route))
        this.addZoneVariants(route, route.runOn === "worker" ? normaliseUrl(keyUrl(url.scheme)) : url);
      else this.workerTags.add(urlTag(keyUrl(url.scheme)));
      if (route.store !== "kv" && route.store !== "r2") continue;
      for (const scheme of ["https", "http"])
        this.entries[route.store].add(entryId({ id: routeId(route.name) }, keyUrl(scheme)));
    }
  }

  addPrefix(written: string): void {
    if (/[?#]|\*./.test(written))
      throw new InputError(`${written} is not a prefix. Give a host and a path, with no query or wildcard.`);
    const { host, path } = this.parse(written.replace(/\*$/, ""));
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
    const routes = this.onWorker.filter(({ tags }) => tags.includes(tag.toLowerCase()));
    this.tags.add(tag);
    this.dropFromWorker(routes);
  }

  addRoute(name: string): void {
    const { policy } = this;
    if (!policy) throw new InputError("A purge by route needs the policy. Name it with --policy.");
    const route = policy.routes.find((one) => one.name === name);
    if (!route)
      throw new InputError(
        `There is no route named ${name}.${didYouMean(
          name,
          policy.routes.map((one) => one.name),
        )}`,
      );
    if (route.cache !== "bypass" && this.isTagged(route)) {
      this.dropFromWorker([route]);
      return;
    }
    const hosts = route.match.hosts ?? policy.hosts;
    const wildcard = hosts.find((host) => host.includes("*"));
    if (wildcard)
      throw new InputError(
        `Route ${name} runs on rules for ${wildcard}, whose hosts cannot be listed. Give the route tags and purge those, or use --host or --everything.`,
      );
    for (const path of route.match.paths ?? ["/*"]) {
      const prefix = path.includes("*") ? literalPrefix(path).replace(/[^/]*$/, "") : path;
      for (const host of hosts) this.addPrefix(host + (prefix || "/"));
    }
  }

  addEverything(): void {
    this.everything = true;
    this.dropFromWorker(this.onWorker);
  }
}

export function planPurge(policy: Policy | undefined, targets: PurgeTargets): PurgePlan {
  const plan = new PurgePlan(policy);
  for (const url of targets.urls ?? []) plan.addUrl(url);
  for (const tag of targets.tags ?? []) plan.addTag(tag);
  for (const route of targets.routes ?? []) plan.addRoute(route);
  for (const prefix of [...(targets.prefixes ?? []), ...(targets.hosts ?? [])]) plan.addPrefix(prefix);
  if (targets.everything) plan.addEverything();
  return plan;
}
