import { expect, onTestFinished, test } from "vitest";
import { cachewright, serving } from "../../test/support/cli.js";
import { send, startOrigin } from "../../test/support/http.js";

test.each(["--port", "--api-port"])("sandbox gives one line for a busy %s, and ends", async (flag) => {
  const origin = await startOrigin();
  onTestFinished(origin.close);
  const { port } = new URL(origin.url);
  const { code, stderr } = await cachewright([
    "sandbox",
    "--origin",
    origin.url,
    "--port",
    "0",
    "--api-port",
    "0",
    flag,
    port,
  ]);
  expect([code, stderr]).toEqual([2, expect.stringMatching(new RegExp(`^Port ${port} is in use\\..*\n$`))]);
});

test("sandbox prints both URLs, and its zone serves what its API is given", async () => {
  const { urls } = await serving(["sandbox", "--port", "0", "--api-port", "0", "--plan", "business"], {}, 2);
  const rules = [
    {
      expression: 'http.host eq "a.example" and http.request.uri.path matches "^/p"',
      action: "set_cache_settings",
      action_parameters: { cache: true },
    },
  ];
  const body = JSON.stringify({ name: "default", kind: "zone", phase: "http_request_cache_settings", rules });
  await fetch(`${urls[1]}/zones/any/rulesets`, { method: "POST", headers: { authorization: "Bearer any" }, body });
  expect([(await send(urls[0], "/page")).cache, (await send(urls[0], "/page")).cache]).toEqual(["MISS", "HIT"]);
});
