/** A policy in a local zone, reloaded whenever one of its files changes. */
import { unwatchFile, watchFile } from "node:fs";
import { deploymentOf } from "../../compiler/compile.js";
import { type LoadedLayout, layOutLoaded } from "../../compiler/load-layout.js";
import { decide } from "../../policies/decision/decide.js";
import type { Policy } from "../../policies/decision/policy.js";
import { decideStorage } from "../../policies/decision/storage/storage.js";
import { formatUrl } from "../../policies/decision/url.js";
import { reasonFor, reasonNotStored } from "../../policies/decision/words/reason.js";
import { inspectPolicy } from "../../policies/loading/load.js";
import { contentLength } from "../../worker/http/range.js";
import type { Listening } from "../server.js";
import type { Served } from "../zone.js";
import { startDeployedZone } from "./deployed-zone.js";
import { startFront } from "./front.js";

// Polling, because editors save by replacing the file, and watchers lose it then.
const POLL_MS = 150;

export interface DevOptions {
  policy: string;
  env?: string;
  origin: string;
  port: number;
  onServed(served: Served, why: string): void;
  onNotice(line: string): void;
}

function whyServedSo(policy: Policy, { request, response, fromOrigin }: Served): string {
  const decision = decide(policy, { ...request, url: formatUrl(request.url) });
  if (!decision.cacheable) return reasonFor(decision);
  const isMiss = /^(MISS|EXPIRED|BYPASS)$/.test(response.headers.get("cf-cache-status") ?? "");
  // The visitor's response has the route's own Cache-Control in place of the origin's.
  const { status, headers } = fromOrigin ?? response;
  const asked = { ...decision, headers: request.headers };
  const storage = isMiss && decideStorage(policy, asked, { status, headers, size: contentLength(headers) });
  return `route ${decision.route.name}${storage && !storage.stored ? `, not stored: ${reasonNotStored(storage)}` : ""}`;
}

export async function startDev(first: LoadedLayout, options: DevOptions): Promise<Pick<Listening, "url" | "close">> {
  const { origin, port, onNotice } = options;
  let layout = first;
  const onServed = (served: Served): void => options.onServed(served, whyServedSo(layout.policy, served));
  const { zone, redeploy } = await startDeployedZone(deploymentOf(layout), {
    origin,
    plan: layout.policy.plan,
    secrets: process.env,
    onServed,
    onNotice,
  });
  const hosts = (): string[] => layout.policy.hosts;
  const front = await startFront(zone, { port, origin, hosts, onNotice }).catch(async (error) => {
    await zone.close();
    throw error;
  });

  const watched = new Set<string>();
  let reloading = Promise.resolve();
  const watch = (files: string[]): void => {
    for (const file of files.filter((name) => !watched.has(name))) {
      watched.add(file);
      watchFile(file, { interval: POLL_MS }, () => {
        reloading = reloading.then(reload);
      });
    }
  };
  async function reload(): Promise<void> {
    try {
      const loaded = inspectPolicy(options.policy, { env: options.env });
      watch(loaded.files);
      const next = layOutLoaded(loaded, layout.owner);
      await redeploy(deploymentOf(next), next.policy.plan);
      // Unlike a live zone, so that an edit shows at once.
      await zone.purge({ everything: true });
      layout = next;
      onNotice(`Reloaded ${options.policy}`);
    } catch (error) {
      for (const line of (error as Error).message.split("\n")) onNotice(line);
      onNotice("Still serving the last good policy.");
    }
  }

  watch(layout.loaded.files);
  return {
    url: front.url,
    async close() {
      for (const file of watched) unwatchFile(file);
      await Promise.all([front.close(), zone.close()]);
    },
  };
}
