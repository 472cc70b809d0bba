import * as pulumi from "@pulumi/pulumi";
import { describe, expect, test } from "vitest";
import { EdgeCache } from "../../infra/edge-cache.js";
import { deployStack } from "../../infra/program.js";
import { ACCOUNT_ID, ZONE_ID } from "../support/sandbox.js";
import { changesOf, failureOf, useProject } from "./project.js";

describe("a gradual rollout, under the real engine", () => {
  const project = useProject();
  const given = { release: "a", cookies: ["session"], secret: "hunter2-hunter2" };
  const program = () => {
    const pages = {
      match: { paths: ["/*"] },
      cache: "micro",
      runOn: "worker",
      responseHeaders: { "x-release": given.release },
      origin: { headers: { "x-key": { secret: "KEY" } } },
    };
    new EdgeCache("site", {
      policy: { hosts: ["www.example.com"], signedIn: { cookies: given.cookies }, routes: { pages } },
      zoneId: ZONE_ID,
      accountId: ACCOUNT_ID,
      secrets: { KEY: pulumi.secret(given.secret) },
      rollout: given.rollout,
    });
  };
  let stack = {};
  /** Each release that responds, after every call that changes something. Undefined would be a missing Worker. */
  const seenMeanwhile = new Set();
  const release = async () => (await project.get("www.example.com", "/page")).headers["x-release"];
  async function releases() {
    const seen = new Set();
    for (let count = 0; count < 40; count++) seen.add(await release());
    return [...seen].sort();
  }
  const shares = () => [...project.account.scripts.values()][0].deployments[0].versions.map((each) => each.percentage);
  async function up(changes) {
    Object.assign(given, changes);
    project.writes();
    await stack.up();
    return project.writes().map((call) => call.replace(/ .*\/(\w+)(\/cw-[\w-]+)?$/, " $1"));
  }

  test("turning it on keeps the script, and uploads nothing over it", async () => {
    stack = await project.stack("prod", program);
    await up({});
    project.afterCall = async ({ method }) => method !== "GET" && seenMeanwhile.add(await release());
    expect(await up({ rollout: 100 })).toEqual(["POST versions", "POST deployments"]);
  });

  test("a percentage splits the traffic, and settles", async () => {
    expect(await up({ rollout: "40", release: "b" })).toEqual(["POST versions", "POST deployments"]);
    expect([shares(), await releases()]).toEqual([
      [60, 40],
      ["a", "b"],
    ]);
    expect(await changesOf(stack)).toEqual({});
    expect(project.stateText()).not.toContain("hunter2");
  });

  test("a refresh during the split leaves it as it is", async () => {
    await stack.refresh();
    expect([await changesOf(stack), await up({}), shares()]).toEqual([{}, [], [60, 40]]);
  });

  test("a change to privacy or to a secret is refused, and nothing is written or deleted", async () => {
    const before = { ...given };
    const message = await failureOf(up({ cookies: ["session", "token"], secret: "rotated" }));
    expect(message).toMatch(/- signedIn\n.*- the value of a secret\n.*pulumi config set rollout 100/s);
    expect(project.writes()).toEqual([]);
    Object.assign(given, before);
  });

  test("0 rolls back, and 100 promotes even a change to privacy", async () => {
    expect(await up({ rollout: 0 })).toEqual(["POST deployments"]);
    expect(await releases()).toEqual(["a"]);
    await up({ rollout: 100, cookies: ["session", "token"] });
    expect(await releases()).toEqual(["b"]);
  });

  test("turning it off ends a split, even when the script has no change to upload", async () => {
    await up({ rollout: 50, release: "c" });
    expect(await releases()).toEqual(["b", "c"]);
    expect(await up({ rollout: undefined, release: "b" })).toEqual(["POST versions", "POST deployments"]);
    expect(await up({})).toEqual([]);
    expect([shares(), await releases()]).toEqual([[100], ["b"]]);
  });

  test("the stack setting is read, and a bad one is explained", async () => {
    const staging = await project.stack("staging", deployStack);
    await staging.setConfig("rollout", { value: "10%" });
    expect(await failureOf(staging.preview())).toContain('rollout is "10%". Give a number from 0 to 100');
  });

  test("the Worker responded at every step", () => {
    expect([...seenMeanwhile].filter((name) => name !== "c").sort()).toEqual(["a", "b"]);
  });
});
