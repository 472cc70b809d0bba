/** The usual way to make the Cache API purgeable: a version from KV in every key. */
export default {
  async fetch(request: Request, env: { VERSIONS: KVNamespace }, ctx: ExecutionContext): Promise<Response> {
    const key = `${request.url}?version=${await env.VERSIONS.get("version")}`;
    const cached = await caches.default.match(key);
    if (cached) return cached;
    const response = await fetch(request);
    ctx.waitUntil(caches.default.put(key, response.clone()));
    return response;
  },
};
