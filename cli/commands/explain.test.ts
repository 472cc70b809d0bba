import { expect, test } from "vitest";
import { cachewright } from "../../test/support/cli.js";

const explain = async (...args) => (await cachewright(["explain", "--json", ...args])).json();

test("gives the decision as JSON", async () => {
  expect(await explain("/a/../pricing?utm_source=x&b=1", "--env", "staging")).toMatchObject({
    route: "pages",
    cacheable: true,
    runsOn: "rules",
    key: "https://staging.example.com/pricing?b=1",
    edgeTtl: 10,
    dropped: ["utm_source"],
  });
  expect(await explain("www.example.com/pricing", "-H", "Cookie: a=b", "-H", "cookie:session=1")).toMatchObject({
    cacheable: false,
    key: null,
    reason: "logged in, by the cookie session",
  });
  expect(await explain("/assets/a.js", "-X", "post")).toMatchObject({
    route: "assets",
    cacheable: false,
    runsOn: "rules",
  });
  expect(await explain("https://other.example/")).toMatchObject({ route: null, cacheable: false });
});

test("reads as a trace", async () => {
  const { stdout } = await cachewright(["explain", "/api/products?color=red&page=2", "-H", "Accept-Language: de"]);
  await expect(stdout).toMatchFileSnapshot("../../test/golden/explain.txt");
});
