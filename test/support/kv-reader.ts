/** A deployment whose Worker answers with the KV value that its path names. */
export const kvReader = (entries) => ({
  version: 1,
  hosts: ["www.example.com"],
  refPrefix: "cw",
  rulesets: {},
  worker: {
    name: "reader",
    routes: [{ pattern: "www.example.com/*", script: "reader" }],
    compatibilityDate: "2026-04-01",
    bindings: [{ type: "kv_namespace", name: "KV", title: "values" }],
    content:
      "export default { fetch: async ({ url }, { KV }) => new Response(String(await KV.get(new URL(url).pathname.slice(1)))) }",
  },
  kvNamespaces: [{ title: "values", entries }],
  r2Buckets: [],
  settings: {},
  placement: [],
});
