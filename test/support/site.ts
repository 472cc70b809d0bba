import { afterAll, beforeAll } from "vitest";
import { compile } from "../../compiler/compile.js";
import { startDeployedZone } from "../../local/dev/deployed-zone.js";
import { loadPolicy } from "../../policies/loading/load.js";
import { open, send, startOrigin } from "./http.js";

export const HOST = "www.example.com";

export const policyOf = (definition) => loadPolicy({ hosts: [HOST], ...definition });

/** Lets a test put code of its own around the deployed Worker. `worker` names the real one. */
export function wrapped(deployment, code) {
  const content = deployment.worker.content.replace(
    /export\{([\w$]+) as default\};?\s*$/,
    (_all, name) => `{const worker=${name};globalThis.wrapper=${code}};export default globalThis.wrapper;`,
  );
  return { ...deployment, worker: { ...deployment.worker, content } };
}

/** A local zone over a real origin. The definition may be a function of the origin. */
export async function startSite(definition, { change = (deployment) => deployment, secrets } = {}) {
  const origin = await startOrigin();
  const policy = policyOf(typeof definition === "function" ? definition(origin) : definition);
  const deployment = change(compile(policy));
  const notices = [];
  const { zone, redeploy } = await startDeployedZone(deployment, {
    origin: origin.url,
    plan: policy.plan,
    secrets,
    onNotice: (line) => notices.push(line),
  });
  const get = (path, headers = {}, options = {}) => send(zone.url, path, { headers, ...options });
  let paths = 0;
  return {
    origin,
    zone,
    deployment,
    notices,
    get,
    open: (path, options) => open(zone.url, path, options),
    /** The cache status of each request in turn. Each is a path, or a path and headers. */
    async statuses(...requests) {
      const statuses = [];
      for (const request of requests) statuses.push((await get(...[request].flat())).cache);
      return statuses;
    },
    /** A path that no other test uses, with the origin's reply to it. */
    page(prefix, reply, suffix = "") {
      const path = `${prefix}/p${++paths}${suffix}`;
      origin.on(path, reply);
      return path;
    },
    redeploy: (next) => redeploy(change(compile(policyOf(next))), policyOf(next).plan),
    close: () => Promise.all([zone.close(), origin.close()]),
  };
}

/** One site for a whole suite. */
export function useSite(definition, options) {
  const site = {};
  beforeAll(async () => {
    Object.assign(site, await startSite(definition, options));
  });
  afterAll(() => site.close());
  return site;
}

export const route = (name, cache, settings = {}) => ({ name, match: { paths: [`/${name}/*`] }, cache, ...settings });
