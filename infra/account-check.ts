/** Finds out, before any resource is touched, what the account lacks for a Worker. Its upload comes after the rules. */

import * as pulumi from "@pulumi/pulumi";
import { type ApiAccount, listBuckets, readScriptSettings, readSubdomain } from "../cloudflare/api-calls.js";
import { ApiFailure, unlessMissing } from "../cloudflare/api-client.js";
import type { Binding, WorkerDeployment } from "../compiler/deployment.js";
import { type ComponentScope, clientFor, knownValue } from "./scope.js";
import { isMocked, stop } from "./stop.js";

/** A token that only binds a bucket need not be able to list them, so no other refusal counts. */
const hasR2 = (account: ApiAccount): Promise<boolean> =>
  listBuckets(account).then(
    () => true,
    ({ message }: Error) => !message.includes("(code 10042)"),
  );

async function check(scope: ComponentScope, accountId: string, worker: WorkerDeployment): Promise<void> {
  const account = { client: await clientFor(scope), accountId };
  // The id may be a secret, and the dashboard asks for the account itself.
  const dashboard = "https://dash.cloudflare.com/?to=/:account";
  const live = (await readScriptSettings(account, worker.name).catch(unlessMissing))?.bindings;
  const gains = (type: Binding["type"]): boolean =>
    worker.bindings.some((binding) => binding.type === type) && !live?.some((binding) => binding.type === type);

  const lacks = [
    !(await readSubdomain(account).catch(unlessMissing))?.subdomain &&
      `The account has no workers.dev subdomain, and Cloudflare accepts no Worker without one (code 10063).\n  Open ${dashboard}/workers-and-pages once, which makes it. The Worker is not served there.`,
    gains("r2_bucket") &&
      !(await hasR2(account)) &&
      `The policy uses R2, which the account has not turned on (code 10042).\n  Turn it on at ${dashboard}/r2.`,
  ].filter(Boolean);
  if (lacks.length) stop(["Nothing was deployed.", ...lacks].join("\n"));
  // No call tells whether it is on.
  if (gains("analytics_engine")) {
    await pulumi.log.warn(
      `worker.metrics needs Analytics Engine, and until the account has that, Cloudflare refuses the Worker with code 10089.\n  Turn it on at ${dashboard}/workers/analytics-engine, or remove worker.metrics.`,
      scope.parent,
    );
  }
}

export async function checkAccount(scope: ComponentScope, worker: WorkerDeployment): Promise<void> {
  const accountId = await knownValue(scope.accountId);
  if (isMocked() || accountId === undefined) return;
  await check(scope, accountId, worker).catch((error) => {
    if (!(error instanceof ApiFailure)) throw error;
    // A preview may have a token that reads only rules.
    if (error.status !== 403)
      stop(`Nothing was deployed, because the account's Workers cannot be read: ${error.message}`);
  });
}
