import type * as pulumi from "@pulumi/pulumi";
import type { Policy } from "../policies/model/policy.js";
import { describeRoute } from "../policies/model/summary.js";
import type { Deployment } from "./compile/deployment.js";

/** A component's inputs are what `pulumi preview --diff` shows of it, so they say the policy in words. */
export const previewSummary = (
  { hosts, signedIn, otherwise, routes }: Policy,
  { worker }: Deployment,
): pulumi.Inputs => ({
  hosts: hosts.join(" "),
  signedIn: [
    ...signedIn.cookies.map((name) => `cookie ${name}`),
    ...signedIn.headers.map((name) => `header ${name}`),
  ].join(", "),
  routes: Object.fromEntries(routes.map((route) => [route.name, describeRoute(route)])),
  order: routes.flatMap(({ name, cache }) => (cache === "bypass" ? [] : name)).join(", "),
  otherwise,
  worker: worker ? `${worker.bytes} bytes, sha256 ${worker.sha256.slice(0, 12)}` : "none",
});
