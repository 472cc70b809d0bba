import type * as pulumi from "@pulumi/pulumi";
import { describeSiteFeatures } from "../policies/model/feature-summary.js";
import type { Policy } from "../policies/model/policy.js";
import { describeRoute } from "../policies/model/summary.js";
import type { Deployment } from "./compile/deployment.js";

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
  };
};
