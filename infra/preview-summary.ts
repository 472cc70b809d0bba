import type * as pulumi from "@pulumi/pulumi";
import type { Deployment } from "../compiler/deployment.js";
import type { Policy } from "../policies/decision/policy.js";
import { describeSiteFeatures } from "../policies/decision/words/feature-summary.js";
import { someOf } from "../policies/decision/words/format.js";
import { describeRoute } from "../policies/key-table.js";

/** A component's inputs are what `pulumi preview --diff` shows of it, so they say the policy in words. */
export const previewSummary = (policy: Policy, { worker }: Deployment): pulumi.Inputs => {
  const { hosts, signedIn, otherwise, routes } = policy;
  return {
    hosts: hosts.join(" "),
    signedIn: [
      ...signedIn.cookies.map((name) => `cookie ${name}`),
      ...signedIn.headers.map((name) => `header ${name}`),
    ].join(", "),
    routes: Object.fromEntries(routes.map((route) => [route.name, describeRoute(route)])),
    order: routes.flatMap(({ name, cache }) => (cache === "bypass" ? [] : name)).join(", "),
    otherwise,
    ...describeSiteFeatures(policy),
    worker: worker ? `${worker.bytes} bytes, sha256 ${worker.sha256.slice(0, 12)}` : "none",
    billed: someOf(worker?.routes.flatMap(({ pattern, script }) => (script ? pattern : [])) ?? [], 10) || "nothing",
  };
};
