/** The headers that a policy sets for the origin. An origin believes them on every path, so no visitor may send one. */

import { type Expression, isOneOf, not } from "../../cloudflare/rules-language/expression.js";
import type { HeaderEdits } from "../../cloudflare/rulesets.js";
import type { Policy, Route } from "../../policies/decision/policy.js";

/** Cloudflare sets these itself, and lets no rule remove them. */
const CLOUDFLARES = /^((x-)?cf-.*|x-forwarded-(for|proto)|true-client-ip|x-real-ip)$/;

const setBy = ({ origin, experiments = {}, flags }: Route): (string | undefined)[] => [
  origin?.tenantHeader,
  origin?.countryHeader,
  flags && "x-flags",
  ...Object.keys(experiments).map((name) => `x-experiment-${name}`),
];

/** CGI-style servers read `x_tenant` as `x-tenant`, so that form is listed too. */
export function ownHeaders({ routes }: Pick<Policy, "routes">): string[] {
  const names = routes.flatMap(setBy).flatMap((name) => (name && !CLOUDFLARES.test(name) ? name : []));
  return [...new Set([...names.sort(), ...names.map((name) => name.replaceAll("-", "_"))])];
}

/** A policy does not name its zone, which is one of these. Anyone can send a request from a Worker of another. */
const possibleZones = (hosts: string[]): string[] => [
  ...new Set(
    hosts.flatMap((host) => {
      const labels = host.replace("*.", "").split(".");
      return labels.slice(0, Math.max(labels.length - 1, 1)).map((_label, index) => labels.slice(index).join("."));
    }),
  ),
];

/** Request header rules see the Worker's own subrequests too. */
export const fromVisitor = ({ hosts }: Policy): Expression =>
  not(isOneOf("cf.worker.upstream_zone", possibleZones(hosts)));

export const removal = (names: string[]): HeaderEdits => ({
  headers: Object.fromEntries(names.map((name) => [name, { operation: "remove" }])),
});
