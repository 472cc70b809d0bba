/** A Cloudflare zone on this machine: Worker routes, then workerd or the cache model, then the origin. */

import type { Readable } from "node:stream";
import { json } from "node:stream/consumers";
import { routeTable } from "../cloudflare/route-patterns.js";
import type { Plan } from "../policies/decision/choices.js";
import { splitList } from "../policies/decision/http/cache-control.js";
import { normaliseUrl, pathAndQuery } from "../policies/decision/url.js";
import { exchange, textResponse, type ZoneRequest, type ZoneResponse } from "./message.js";
import { type Answers, LIKELY_ANSWERS } from "./open-questions.js";
import { applyHeaderRules, applyRequestHeaderRules, cacheSettings, redirectFor, rewrittenUrl } from "./phases.js";
import { CACHE_API_HOST, type CacheApiWrite, CF_HEADER, WorkerRuntime } from "./runtime.js";
import { type IncomingRequest, type Listening, serve } from "./server.js";
import { addBotCookie, admit, recode, removeHtmlEtag, splitTarget } from "./visitor-edge.js";
import { zoneKey } from "./zone-cache/key.js";
import { isPurged, type Purge } from "./zone-cache/storage.js";
import { ZoneCache } from "./zone-cache/zone-cache.js";
import { EMPTY_ZONE, type ZoneState } from "./zone-state.js";

export interface Served {
  request: ZoneRequest;
  response: ZoneResponse;
  /** What the origin said, if it was asked for this path meanwhile. */
  fromOrigin?: Pick<ZoneResponse, "status" | "headers">;
  viaWorker: boolean;
  milliseconds: number;
}

export interface LocalZoneOptions {
  origin: string;
  port?: number;
  plan?: Plan;
  /** The zone's host that a visitor's Host header counts as. */
  hostFor(host: string): string;
  onServed?(served: Served): void;
  /** A dead origin, and whatever the Workers log. */
  onNotice?(line: string): void;
}

export type PurgeCall = Omit<Purge, "keys"> & { files?: { url: string; headers?: Record<string, string> }[] };

export class LocalZone {
  url = "";
  plan: Plan;
  runtime!: WorkerRuntime;
  answers: Answers = LIKELY_ANSWERS;
  /** Gives `__cf_bm` to visitors who lack it. */
  botManagement = false;
  private state = EMPTY_ZONE;
  private findRoute = routeTable(EMPTY_ZONE.routes);
  private readonly servers: Listening[] = [];
  private readonly cache = new ZoneCache((request) => this.reach(new URL(this.options.origin), request));
  private readonly cacheApiWrites = new Map<string, CacheApiWrite>();
  /** Hosts that visitors have asked for. A Worker's request to any other leaves the zone. */
  private readonly hosts = new Set<string>();
  /** The visitors' requests that are under way. */
  private readonly pending = new Set<Pick<Served, "request" | "fromOrigin">>();

  private constructor(private readonly options: LocalZoneOptions) {
    this.plan = options.plan ?? "free";
  }

  static async start(options: LocalZoneOptions): Promise<LocalZone> {
    const zone = new LocalZone(options);
    const front = await serve((arrival) => zone.fromVisitor(arrival), options.port);
    const back = await serve((arrival) => zone.fromWorker(arrival));
    zone.servers.push(front, back);
    zone.url = front.url;
    zone.runtime = new WorkerRuntime(new URL(back.url).host, (line) => options.onNotice?.(line));
    return zone;
  }

  /** What is cached stays, as it does at Cloudflare. */
  async deploy(state: ZoneState): Promise<void> {
    await this.runtime.load(state.scripts, { namespaces: state.namespaces, buckets: state.buckets });
    this.state = state;
    this.findRoute = routeTable(state.routes);
  }

  async purge({ files = [], ...purge }: PurgeCall, soft = false): Promise<void> {
    // A purge by URL runs the rules with the method PURGE to find the key.
    const keys = files.map(({ url, headers }) => {
      const subject = { method: "PURGE", url: normaliseUrl(url), headers: new Headers(headers) };
      return zoneKey({ ...subject, target: splitTarget(url).rest }, cacheSettings(this.state.rulesets, subject));
    });
    this.cache.storage.purge({ ...purge, keys }, soft);
    // Its effect on the Cache API is unconfirmed, so here it has none.
    if (soft) return;
    for (const [id, write] of [...this.cacheApiWrites]) {
      const { host, path } = normaliseUrl(write.url);
      if (!isPurged(purge, { location: host + path, tags: splitList(write.tags) })) continue;
      this.cacheApiWrites.delete(id);
      await this.runtime.deleteFromCache(write);
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.servers.map((server) => server.close()), this.runtime.close()]);
  }

  private async fromVisitor(arrival: IncomingRequest): Promise<ZoneResponse> {
    const started = performance.now();
    const admitted = admit(arrival, this.options.hostFor);
    const redirect = redirectFor(this.state.rulesets, admitted);
    if (redirect)
      return { status: redirect.status, headers: new Headers({ location: redirect.location }), body: Buffer.alloc(0) };
    const url = rewrittenUrl(this.state.rulesets, admitted);
    const rewritten =
      url === admitted.url ? admitted : { ...admitted, url, rawUrl: admitted.url, target: pathAndQuery(url) };
    const request = this.withRequestHeaderRules(rewritten);
    const watched: Pick<Served, "request" | "fromOrigin"> = { request };
    if (this.options.onServed) this.pending.add(watched);
    this.hosts.add(request.url.host);
    const script = this.findRoute(request.url)?.script;
    const cf = {
      country: request.headers.get("cf-ipcountry"),
      clientAcceptEncoding: arrival.headers.get("accept-encoding") ?? "",
    };
    const fromWorker = script
      ? await this.runtime
          .fetch(script, request, cf)
          .catch((error) => textResponse(502, `The Worker sent no response: ${error.message}`))
      : undefined;
    const served = fromWorker ?? (await this.throughCache(request));
    this.pending.delete(watched);
    if (this.botManagement) addBotCookie(served.headers, arrival);
    const headers = this.withResponseHeaderRules(request, served);
    headers.delete("cloudflare-cdn-cache-control");
    if (!fromWorker) removeHtmlEtag(headers, cacheSettings(this.state.rulesets, request));
    const response = recode({ ...served, headers }, arrival);
    const milliseconds = performance.now() - started;
    this.options.onServed?.({ ...watched, response, viaWorker: !!fromWorker, milliseconds });
    return response;
  }

  private async fromWorker(arrival: IncomingRequest): Promise<ZoneResponse> {
    const { origin = "", rest: target } = splitTarget(arrival.target);
    const url = normaliseUrl(origin + target);
    if (url.host === CACHE_API_HOST)
      return this.checkCacheApiWrite((await json(arrival.body as Readable)) as CacheApiWrite);
    const cf = JSON.parse(arrival.headers.get(CF_HEADER) ?? "{}");
    arrival.headers.delete(CF_HEADER);
    arrival.headers.set("host", url.host + url.port);
    const sent = { ...arrival, url, target, cf, subrequest: true };
    if (!this.hosts.has(url.host)) return this.reach(new URL(origin), sent);
    const request = this.withRequestHeaderRules(sent);
    const response = await this.throughCache(request);
    return { ...response, headers: this.withResponseHeaderRules(request, response) };
  }

  private withRequestHeaderRules(sent: ZoneRequest): ZoneRequest {
    const request = applyRequestHeaderRules(this.state.rulesets, sent);
    const removed = request.headers.has("cookie") ? null : sent.headers.get("cookie");
    return removed ? { ...request, removedCookie: removed } : request;
  }

  private withResponseHeaderRules(request: ZoneRequest, response: ZoneResponse): Headers {
    const [seen, status] = [new Headers(response.headers), response.headers.get("cf-cache-status")];
    if (!this.answers.cloudflareHeaderIsVisible) seen.delete("cloudflare-cdn-cache-control");
    if (!this.answers.headerRulesSeeCacheStatus) seen.delete("cf-cache-status");
    const headers = applyHeaderRules(this.state.rulesets, request, { ...response, headers: seen });
    if (status) headers.set("cf-cache-status", status);
    return headers;
  }

  /** Cache Rules see the Cache API's calls too, and one that bypasses turns it off unless `cf` says otherwise. */
  private checkCacheApiWrite(write: CacheApiWrite): ZoneResponse {
    const subject = { method: "GET", url: normaliseUrl(write.url), headers: new Headers(), subrequest: true };
    const allowed = write.cf?.cacheEverything || cacheSettings(this.state.rulesets, subject).cache !== false;
    if (allowed) this.cacheApiWrites.set(`${write.cache} ${write.url}`, write);
    return { status: allowed ? 204 : 205, headers: new Headers(), body: Buffer.alloc(0) };
  }

  private throughCache(request: ZoneRequest): Promise<ZoneResponse> {
    return this.cache.handle(request, { plan: this.plan, rulesets: this.state.rulesets, answers: this.answers });
  }

  /** Failures become Cloudflare's own statuses: 521 for a refused connection, 520 for the rest. */
  private async reach(server: URL, request: ZoneRequest): Promise<ZoneResponse> {
    const response = await exchange(server, request.target, request).catch((error: NodeJS.ErrnoException) => {
      const refused = error.code === "ECONNREFUSED";
      const message = `The origin ${server.origin} ${refused ? "refused the connection. Is it running?" : `sent no response: ${error.message}`}`;
      if (!request.signal?.aborted) this.options.onNotice?.(message);
      return textResponse(refused ? 521 : 520, message);
    });
    for (const watched of this.pending)
      if (watched.request.url.path === request.url.path)
        watched.fromOrigin ??= { status: response.status, headers: new Headers(response.headers) };
    return response;
  }
}
