import { expect, test } from "vitest";
import { EdgeCache } from "../../infra/edge-cache.js";
import { ACCOUNT_ID, ZONE_ID } from "../support/sandbox.js";
import { changesOf, useProject } from "./project.js";

const project = useProject();
const HOST = "www.example.com";

test("redirects, rewrites and flags deploy, and a flag's new percentage is one write to KV", async () => {
  let percentage = "100%";
  const stack = await project.stack("features", () => {
    const policy = {
      extends: "wordpress",
      hosts: [HOST, "example.com"],
      canonicalHost: HOST,
      stripTracking: true,
      securityHeaders: true,
      flags: { search: percentage },
      routes: { pages: { flags: "search" } },
    };
    new EdgeCache("site", { policy, zoneId: ZONE_ID, accountId: ACCOUNT_ID });
  });
  project.origin.on("/page", ({ url, headers }) => ({ body: `${url} ${headers["x-flags"]}` }));

  await stack.up();
  expect((await project.get("example.com", "/page")).headers.location).toBe(`https://${HOST}/page`);
  expect(await project.get(HOST, "/page?utm_source=a")).toMatchObject({
    text: "/page search",
    headers: { "x-content-type-options": "nosniff" },
  });
  expect(await changesOf(stack)).toEqual({});

  project.writes();
  percentage = "0%";
  await stack.up();
  expect(project.writes()).toEqual([expect.stringMatching(/^PUT .*\/values\//)]);
});
