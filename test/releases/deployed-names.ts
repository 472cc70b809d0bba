export const OWNER = { project: "cachewright", stack: "prod", name: "site" };

/** What identifies a deployment's parts at Cloudflare. With another name, a part is replaced and its contents lost. */
export const deployedNames = ({ placement, worker, kvNamespaces, r2Buckets, rulesets }) => ({
  placement: Object.fromEntries(placement.map(({ route, runsOn }) => [route, runsOn])),
  script: worker?.name ?? null,
  namespaces: kvNamespaces.map(({ title }) => title).sort(),
  buckets: r2Buckets.map(({ name }) => name).sort(),
  workerRoutes: (worker?.routes ?? []).map(({ pattern, script }) => (script ? pattern : `not ${pattern}`)).sort(),
  refs: Object.entries(rulesets).flatMap(([phase, { rules }]) => rules.map(({ ref }) => `${phase} ${ref}`)),
});
