import { expect, onTestFinished, test } from "vitest";
import { send } from "../../test/support/http.js";
import { kvReader } from "../../test/support/kv-reader.js";
import { startDeployedZone } from "./deployed-zone.js";

test("a Worker reads the deployment's KV entries, and a redeploy touches no other key", async () => {
  const { zone, redeploy } = await startDeployedZone(kvReader({ a: "1", b: "2" }), { origin: "http://unused.invalid" });
  onTestFinished(() => zone.close());
  const read = (...keys) => Promise.all(keys.map(async (key) => (await send(zone.url, `/${key}`)).text));
  expect(await read("a", "b", "c")).toEqual(["1", "2", "null"]);

  await (await zone.runtime.namespace("values")).put("other", "kept");
  await redeploy(kvReader({ a: "changed", c: "3" }), "free");
  expect(await read("a", "b", "c", "other")).toEqual(["changed", "null", "3", "kept"]);
});
