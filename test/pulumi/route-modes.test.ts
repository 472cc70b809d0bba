import { describe, expect, test } from "vitest";
import { EdgeCache } from "../../index.js";
import { ACCOUNT_ID, ZONE_ID } from "../support/sandbox.js";
import { changesOf, failureOf, useProject } from "./project.js";

describe("how Worker routes fail past the daily quota, under the real engine", () => {
  const project = useProject();
  const routes = {
    assets: { match: { hosts: ["b.example.com"], paths: ["/assets/*"] }, cache: "static" },
    members: { match: { hosts: ["a.example.com"], paths: ["/members/*"] }, cache: "static", runOn: "worker" },
    pages: { match: { paths: ["/*"] }, cache: "micro", runOn: "worker" },
  };
  const auth = { endpoint: { url: "https://auth.example.com/check" } };
  const program = () => {
    const policy = { hosts: ["a.example.com", "b.example.com"], routes };
    new EdgeCache("site", { policy, zoneId: ZONE_ID, accountId: ACCOUNT_ID });
  };
  const live = () => [...project.account.routes.values()];
  const open = () =>
    live()
      .flatMap((route) => (route.request_limit_fail_open ? route.pattern : []))
      .sort();
  const routeWrites = () => project.writes().filter((call) => call.includes("/routes"));
  const BOTH = ["a.example.com/*", "b.example.com/*"];
  let stack = {};

  test("they fail open, and a preview stays empty, also after a refresh", async () => {
    stack = await project.stack("prod", program);
    await stack.up();
    expect([open(), live().length]).toEqual([BOTH, 3]);
    expect(await changesOf(stack)).toEqual({});
    await stack.refresh();
    expect(await changesOf(stack)).toEqual({});
  });

  test("edge authentication closes its host's route in place, and an update that cannot close it fails", async () => {
    const ids = live().map(({ id }) => id);
    routes.members.auth = auth;
    project.account.faults.push({ status: 403, method: "PUT", path: "/workers/routes/" });
    expect(await failureOf(stack.up())).toMatch(/could not be set to fail open or closed.*Workers Routes Edit/);
    project.writes();
    await stack.up();
    expect([open(), routeWrites()]).toEqual([["b.example.com/*"], ["PUT /zones/ID/workers/routes/ID"]]);
    expect(live().map(({ id }) => id)).toEqual(ids);
  });

  test("a route opens only once the Worker has lost its edge authentication", async () => {
    delete routes.members.auth;
    await stack.up();
    expect(project.writes().flatMap((call) => /scripts|routes/.exec(call) ?? [])).toEqual(["scripts", "routes"]);
    expect(open()).toEqual(BOTH);
  });

  test("a route that gains the script is opened after the provider's own write", async () => {
    routes.assets.runOn = "worker";
    routes.pages.runOn = "rules";
    await stack.up();
    expect(open()).toEqual(["a.example.com/members/*", "b.example.com/assets/*"]);
  });

  test("a refresh finds a route that was closed or deleted by hand, and the update mends both", async () => {
    const [closed, deleted] = live();
    closed.request_limit_fail_open = false;
    await project.sandbox.api("DELETE", `/zones/z/workers/routes/${deleted.id}`);
    await stack.up({ refresh: true });
    expect(open()).toEqual(["a.example.com/members/*", "b.example.com/assets/*"]);
    expect(await changesOf(stack)).toEqual({});
  });
});
