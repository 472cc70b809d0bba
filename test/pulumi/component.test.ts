import * as pulumi from "@pulumi/pulumi";
import { describe, expect, test } from "vitest";
import { EdgeCache } from "../../index.js";
import { ACCOUNT_ID, ZONE_ID } from "../support/sandbox.js";
import { changesOf, failureOf, useProject } from "./project.js";

describe("a policy object on Enterprise, with ids as Outputs and a secret", () => {
  const project = useProject("enterprise");
  const policy = {
    hosts: ["www.example.com"],
    plan: "enterprise",
    tieredCache: "regional",
    cacheReserve: true,
    routes: {
      files: {
        match: { paths: ["/files/*"] },
        cache: "static",
        store: "r2",
        origin: { headers: { "x-key": { secret: "FILES_KEY" } } },
      },
      keyed: {
        match: { paths: ["/keyed"] },
        cache: "micro",
        tags: ["keyed"],
        responseHeaders: { x_my_header: "kept as written" },
        key: {
          query: { include: ["id"] },
          headers: ["x-tenant"],
          cookies: ["theme"],
          language: ["en", "de"],
          country: true,
        },
      },
    },
  };
  const program = () => {
    new EdgeCache("edge", {
      policy,
      zoneId: pulumi.output(Promise.resolve(ZONE_ID)),
      accountId: pulumi.secret(ACCOUNT_ID),
    });
  };

  test("deploys every kind of resource, keeps the secret out of the state, and settles", async () => {
    const stack = await project.stack("any", program);
    expect(await failureOf(stack.preview())).toContain("pulumi config set --secret FILES_KEY --stack any");
    await stack.setConfig("FILES_KEY", { value: "hunter2-hunter2", secret: true });
    await stack.up();

    await project.get("www.example.com", "/files/a");
    expect(project.origin.seen("/files/a")[0].headers["x-key"]).toBe("hunter2-hunter2");
    await project.get("www.example.com", "/keyed?id=1&x=1");
    expect(await project.get("www.example.com", "/keyed?id=1")).toMatchObject({
      cache: "HIT",
      headers: { x_my_header: "kept as written" },
    });
    expect([...project.account.settings.values()].map(({ value }) => value)).toEqual(["on", "on", "on", "on"]);
    expect([...project.account.buckets.values()]).toMatchObject([
      { rules: [{ deleteObjectsTransition: { condition: { maxAge: 172_800 } } }] },
    ]);
    expect(project.stateText()).toContain("cw-cachewright-any-");
    expect(project.stateText()).not.toContain("hunter2");

    await stack.refresh();
    expect(await changesOf(stack)).toEqual({});
  });
});
