import { unwatchFile, watchFile } from "node:fs";
import { withOrigin } from "../../cli/origin-option.js";
import { requestLine } from "../../cli/request-log.js";
import { interrupted, notice, print } from "../../cli/terminal.js";
import { deploymentOf } from "../../compiler/compile.js";
import { layOutLoaded } from "../../compiler/load-layout.js";
import { layoutFor, ownerFor, type PolicyOptions } from "../../compiler/stack-files.js";
import { decide } from "../../policies/decision/decide.js";
import { firstHost } from "../../policies/decision/hosts.js";
import { formatUrl } from "../../policies/decision/url.js";
import { reasonFor } from "../../policies/decision/words/reason.js";
import { inspectPolicy } from "../../policies/loading/load.js";
import type { Served } from "../zone.js";
import { startDeployedZone } from "./deployed-zone.js";

// Polling, because editors save by replacing the file, and watchers lose it then.
const POLL_MS = 150;

export async function run(options: PolicyOptions & { origin?: string; port: number }): Promise<number> {
  let layout = layoutFor(options);
  const onServed = (served: Served): void => {
    const decision = decide(layout.policy, { ...served.request, url: formatUrl(served.request.url) });
    print(requestLine(served, decision.cacheable ? `route ${decision.route.name}` : reasonFor(decision)));
  };

  return withOrigin(options.origin, async (origin) => {
    const stopped = interrupted();
    const { zone, redeploy } = await startDeployedZone(deploymentOf(layout), {
      origin,
      port: options.port,
      plan: layout.policy.plan,
      secrets: process.env,
      onServed,
      onNotice: notice,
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
        const next = layOutLoaded(loaded, ownerFor(options));
        await redeploy(deploymentOf(next), next.policy.plan);
        // Unlike a live zone, so that an edit shows at once.
        await zone.purge({ everything: true });
        layout = next;
        notice(`Reloaded ${options.policy}`);
      } catch (error) {
        for (const line of (error as Error).message.split("\n")) notice(line);
        notice("Still serving the last good policy.");
      }
    }

    watch(layout.loaded.files);
    print(`${zone.url} is ready, standing in for ${firstHost(layout.policy.hosts)}`);
    await stopped;
    for (const file of watched) unwatchFile(file);
    await zone.close();
    return 0;
  });
}
