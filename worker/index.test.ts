import { expect, test } from "vitest";
import { route, startSite, wrapped } from "../test/support/site.js";

test("after an error in the Worker's own code the request goes to the origin", async () => {
  const code =
    "{fetch(request,env,ctx){crypto.subtle.digest=()=>{throw new Error('broken')};return worker.fetch(request,env,ctx)}}";
  const site = await startSite(
    { routes: [route("a", "micro", { runOn: "worker" })] },
    { change: (deployment) => wrapped(deployment, code) },
  );
  expect(await site.get("/a/1").finally(site.close)).toMatchObject({ status: 200, text: "copy 1", cache: "DYNAMIC" });
});
