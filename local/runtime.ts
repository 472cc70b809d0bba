/** The deployed Workers, in workerd. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Miniflare, WorkerOptions } from "miniflare";
import { formatUrl } from "../policies/decision/url.js";
import { exchange, type FetchOptions, type ZoneRequest, type ZoneResponse } from "./message.js";

export interface Script {
  name: string;
  content: string;
  compatibilityDate: string;
  /** From binding names to namespace ids, bucket names and plain values. */
  kvNamespaces: Record<string, string>;
  r2Buckets: Record<string, string>;
  variables: Record<string, string>;
  /** A second version, under a name of its own, and the percentage of requests that it takes. */
  split?: { percentage: number; script: Script };
}

/** Carries `cf` between the zone and workerd. */
export const CF_HEADER = "mf-cf-blob";
/** A Worker's Cache API writes are reported to this host. */
export const CACHE_API_HOST = "cache-api.local-zone.invalid";

export interface CacheApiWrite {
  cache?: string;
  url: string;
  tags: string;
  cf?: FetchOptions;
}

// workerd's Cache API knows nothing of rules or purges, so the zone is asked before each write.
const PRELUDE = `
const names = new WeakMap();
const { open } = CacheStorage.prototype;
const { put } = Cache.prototype;
CacheStorage.prototype.open = async function (name) {
  const cache = await open.call(this, name);
  names.set(cache, name);
  return cache;
};
Cache.prototype.put = async function (key, response) {
  const write = { cache: names.get(this), url: key.url ?? String(key), tags: response.headers.get("cache-tag") ?? "", cf: key.cf };
  const verdict = await fetch("https://${CACHE_API_HOST}/", { method: "POST", body: JSON.stringify(write) });
  return verdict.status === 204 ? put.call(this, key, response) : response.body?.cancel();
};`;

/** The newest date that the pinned workerd knows. */
const NEWEST_DATE = "2026-04-26";
const PROXY_STYLE = 1;
const DRAIN_MS = 2000;

function workerOptions(script: Script, outbound: string): WorkerOptions {
  return {
    name: script.name,
    modulesRoot: "/",
    modules: [
      {
        type: "ESModule",
        path: "/entry.js",
        contents: 'import "./prelude.js"; export { default } from "./worker.js";',
      },
      { type: "ESModule", path: "/prelude.js", contents: PRELUDE },
      { type: "ESModule", path: "/worker.js", contents: script.content },
    ],
    compatibilityDate: script.compatibilityDate < NEWEST_DATE ? script.compatibilityDate : NEWEST_DATE,
    kvNamespaces: script.kvNamespaces,
    r2Buckets: script.r2Buckets,
    bindings: script.variables,
    // Straight sockets both ways, since Miniflare's own hops decode bodies and rewrite headers.
    stripCfConnectingIp: false,
    unsafeDirectSockets: [{ host: "127.0.0.1", proxy: true }],
    outboundService: { external: { address: outbound, http: { style: PROXY_STYLE, cfBlobHeader: CF_HEADER } } },
  };
}

export interface Stores {
  namespaces: string[];
  buckets: string[];
}

/** Holds every namespace and bucket, so that they can be reached whether or not a script binds them. */
const KEEPER = "local-zone-storage";

/** It deletes from the Cache API too. Miniflare's proxy blocks the thread for that, and can lose its place under load. */
const KEEPER_SCRIPT = `export default {
  async fetch(request) {
    const { cache, url } = await request.json();
    await (cache === undefined ? caches.default : await caches.open(cache)).delete(url);
    return new Response(null, { status: 204 });
  },
};`;

export class WorkerRuntime {
  private miniflare?: Miniflare;
  /** Where stored data outlives a restart. */
  private folder?: string;
  private sockets = new Map<string, URL>();
  private splits = new Map<string, Script["split"]>();
  private loaded = JSON.stringify([[], { namespaces: [], buckets: [] }]);
  private settled: Promise<unknown> = Promise.resolve();
  private readonly pending = new Set<Promise<unknown>>();

  /** Every subrequest goes to `outbound`, and nowhere else. */
  constructor(
    private readonly outbound: string,
    private readonly onOutput: (line: string) => void,
  ) {}

  /** Requests wait while workerd restarts. Stored data stays. Rejects when a script does not start. */
  load(scripts: Script[], stores: Stores): Promise<void> {
    const restarted = this.settled.then(() => this.restart(scripts, stores));
    this.settled = restarted.catch(() => undefined);
    return restarted;
  }

  private async restart(scripts: Script[], stores: Stores): Promise<void> {
    const wanted = JSON.stringify([scripts, stores]);
    if (wanted === this.loaded) return;
    this.loaded = "";
    await Promise.race([Promise.allSettled(this.pending), sleep(DRAIN_MS, undefined, { ref: false })]);
    if (!this.folder) {
      this.folder = mkdtempSync(join(tmpdir(), "cachewright-zone-"));
      // Miniflare ends the process on Ctrl-C, before anything else can tidy up.
      process.on("exit", this.removeFolder);
    }
    const versions = scripts.flatMap((script) => (script.split ? [script, script.split.script] : script));
    const keeper: WorkerOptions = {
      name: KEEPER,
      modules: true,
      script: KEEPER_SCRIPT,
      kvNamespaces: stores.namespaces,
      r2Buckets: stores.buckets,
    };
    const options = {
      // Without this Miniflare calls Cloudflare at start-up.
      cf: false,
      defaultPersistRoot: this.folder,
      host: "127.0.0.1",
      handleStructuredLogs: ({ message }: { message: string }) => void this.onOutput(message),
      workers: [keeper, ...versions.map((script) => workerOptions(script, this.outbound))],
    };
    // A new instance each time, since one that failed to start cannot be given other options.
    await this.miniflare?.dispose().catch(() => undefined);
    this.miniflare = new (await import("miniflare")).Miniflare(options);
    await this.miniflare.ready;
    const sockets = new Map<string, URL>();
    for (const { name } of versions) sockets.set(name, await this.miniflare.unsafeGetDirectURL(name));
    this.sockets = sockets;
    this.splits = new Map(scripts.map(({ name, split }) => [name, split]));
    this.loaded = wanted;
  }

  /** Undefined when there is no such script. */
  async fetch(script: string, request: ZoneRequest, cf: object): Promise<ZoneResponse | undefined> {
    await this.settled;
    const split = this.splits.get(script);
    const socket = this.sockets.get(split && Math.random() * 100 < split.percentage ? split.script.name : script);
    if (!socket) return undefined;
    const headers = new Headers(request.headers);
    headers.set(CF_HEADER, JSON.stringify(cf));
    const response = exchange(socket, formatUrl(request.url), { ...request, headers });
    this.pending.add(response);
    return response.finally(() => this.pending.delete(response));
  }

  private async running(): Promise<Miniflare> {
    await this.settled;
    if (!this.miniflare) throw new Error("No Worker, namespace or bucket is deployed.");
    return this.miniflare;
  }

  async namespace(id: string): Promise<LocalNamespace> {
    return (await (await this.running()).getKVNamespace(id, KEEPER)) as unknown as LocalNamespace;
  }

  async bucket(name: string): Promise<LocalBucket> {
    return (await (await this.running()).getR2Bucket(name, KEEPER)) as unknown as LocalBucket;
  }

  async deleteFromCache({ cache, url }: CacheApiWrite): Promise<void> {
    const body = JSON.stringify({ cache, url });
    const response = await (await this.running()).dispatchFetch("http://localhost/", { method: "POST", body });
    if (!response.ok) throw new Error(`The local cache did not drop ${url}: ${await response.text()}`);
  }

  async close(): Promise<void> {
    await this.settled;
    await this.miniflare?.dispose().catch(() => undefined);
    process.off("exit", this.removeFolder);
    this.removeFolder();
  }

  private readonly removeFolder = (): void => {
    if (this.folder) rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
  };
}

export interface LocalNamespace {
  get(key: string, type: "arrayBuffer"): Promise<ArrayBuffer | null>;
  put(key: string, value: string | ArrayBuffer): Promise<void>;
  delete(key: string): Promise<void>;
  list(options?: { prefix?: string }): Promise<{ keys: { name: string }[] }>;
}

export interface LocalBucket {
  put(
    key: string,
    value: string | ArrayBuffer | Uint8Array,
    options?: { httpMetadata?: Record<string, string> },
  ): Promise<unknown>;
  delete(key: string): Promise<void>;
  list(): Promise<{ objects: { key: string }[] }>;
}
