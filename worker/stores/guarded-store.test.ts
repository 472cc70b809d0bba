import { test } from "vitest";
import { route, startSite, wrapped } from "../../test/support/site.js";

const FAULTS = {
  throws: "()=>{throw new Error('broken')}",
  rejects: "()=>Promise.reject(new Error('broken'))",
  hangs: "()=>new Promise(()=>{})",
};
const TARGETS = {
  "the Cache API": "Cache.prototype.match=Cache.prototype.put=Cache.prototype.delete=fault",
  "opening the cache": "CacheStorage.prototype.open=fault",
  "KV and R2": "const broken={get:fault,put:fault,delete:fault};env={CACHEWRIGHT_KV:broken,CACHEWRIGHT_R2:broken}",
  "R2 alone": "env={...env,CACHEWRIGHT_R2:{get:fault,put:fault,delete:fault}}",
  "every write":
    "Cache.prototype.put=fault;const reading=(store)=>({get:store.get.bind(store),put:fault,delete:fault});env={CACHEWRIGHT_KV:reading(env.CACHEWRIGHT_KV),CACHEWRIGHT_R2:reading(env.CACHEWRIGHT_R2)}",
};

test.concurrent.for(Object.keys(TARGETS).flatMap((target) => Object.keys(FAULTS).map((fault) => [target, fault])))(
  "when %s %s, every request is still served",
  async ([target, fault], { expect }) => {
    const code = `{fetch(request,env,ctx){const fault=${FAULTS[fault]};${TARGETS[target]};return worker.fetch(request,env,ctx)}}`;
    const stores = ["cache-api", "kv", "r2"];
    const site = await startSite(
      { worker: { memory: "off" }, routes: stores.map((store) => route(store, "static", { store })) },
      { change: (deployment) => wrapped(deployment, code) },
    );
    const ask = async (store, body) => {
      const path = site.page(`/${store}`, { body });
      for (const method of ["GET", "GET", "POST"]) {
        const { status, bytes } = await site.get(path, {}, { method });
        expect([status, bytes.equals(body)]).toEqual([200, true]);
      }
    };
    await Promise.all(
      stores.flatMap((store) => [ask(store, Buffer.from("small")), ask(store, Buffer.alloc(3_000_000, "large"))]),
    ).finally(site.close);
  },
);
