import { describe, expect, test } from "vitest";
import { bundledConfig } from "../../compiler/bundle/bundled-config.js";
import { compile, EdgeCache, loadPolicy } from "../../index.js";
import { OWNER } from "../releases/deployed-names.js";
import { RELEASES, recorded } from "../releases/recordings.js";
import { restoreZone } from "../releases/restored-zone.js";
import { ACCOUNT_ID, ZONE_ID } from "../support/sandbox.js";
import { changesOf, failureOf, useProject } from "./project.js";

const STACKS = RELEASES.flatMap((release) =>
  recorded(release, "stacks.json.br").map((recording) => [release, recording.args.ownership, recording]),
);

async function restore(project, recording, args = recording.args) {
  const program = () => void new EdgeCache(OWNER.name, { ...args, zoneId: ZONE_ID, accountId: ACCOUNT_ID });
  const stack = await project.stack(OWNER.stack, program);
  await stack.importStack(await restoreZone(project.sandbox, recording));
  return stack;
}

function contentsOf({ account }) {
  const { rulesets, scripts, routes, namespaces, buckets } = account.state;
  return {
    rules: Object.values(rulesets).flatMap(({ rules }) => rules),
    others: [scripts, routes, namespaces, buckets].flat(),
  };
}

const replacesOrDeletes = (changes) => Object.keys(changes).filter((operation) => /replace|delete/.test(operation));

// The states hold the stand-in provider's outputs, which the real one cannot read.
const withStandIn = describe.skipIf(process.env.CACHEWRIGHT_REAL_PROVIDER);

withStandIn.each(STACKS)("a stack of %s with %s", (_release, _, recording) => {
  const onlyForeign = { rules: recording.foreign, others: [] };

  describe("under today's code", () => {
    const project = useProject();
    const args = structuredClone(recording.args);
    let stack = {};

    test("previews with nothing replaced or deleted", async () => {
      stack = await restore(project, recording, args);
      const { changeSummary, stdout } = await stack.preview();
      expect(replacesOrDeletes(changeSummary), stdout).toEqual([]);
      expect(changeSummary.same).toBeGreaterThan(0);
    });

    test("updates, serves, and then has nothing to change", async () => {
      // So that there is a rule to update even while today's code compiles what the release did.
      args.policy.routes.pages.edgeTtl = 4321;
      const routeIds = [...project.account.routes.keys()];
      expect(replacesOrDeletes((await stack.up()).summary.resourceChanges)).toEqual([]);
      const { routes = [] } = compile(loadPolicy(args.policy), OWNER).worker ?? {};
      expect([...project.account.routes.values()].map((route) => [route.id, route.request_limit_fail_open])).toEqual(
        recording.contents.routes.map(({ pattern }, index) => [
          routeIds[index],
          routes.find((route) => route.pattern === pattern).failOpen ?? false,
        ]),
      );
      expect(JSON.stringify(contentsOf(project).rules)).toContain('"value":4321');
      for (const [paths, status] of [
        [recording.cached, "HIT"],
        [recording.bypassed, "DYNAMIC"],
      ]) {
        for (const path of paths) {
          await project.sandbox.get(path);
          expect(await project.sandbox.get(path), path).toMatchObject({ status: 200, cache: status });
        }
      }
      expect(await changesOf(stack)).toEqual({});
    });

    test("is destroyed, and leaves only others' rules", async () => {
      await stack.destroy();
      expect(contentsOf(project)).toMatchObject(onlyForeign);
    });
  });

  describe("with no update first", () => {
    const project = useProject();

    // Shared rules are then withdrawn by the provider's code that lies in the state.
    test("is destroyed, and leaves only others' rules", async () => {
      const stack = await restore(project, recording);
      expect(contentsOf(project).rules.length).toBeGreaterThan(recording.foreign.length);
      await stack.destroy();
      expect(contentsOf(project)).toMatchObject(onlyForeign);
    });
  });
});

withStandIn.each(RELEASES)("a stack of %s, half-way through a rollout", (release) => {
  const project = useProject();
  const recording = recorded(release, "rollout.json.br");
  const args = structuredClone(recording.args);
  let stack = {};
  const shares = () => [...project.account.scripts.values()][0].deployments[0].versions.map((one) => one.percentage);
  async function versionsServed() {
    const seen = new Set();
    for (let count = 0; count < 40; count++) seen.add((await project.sandbox.get("/page")).headers["x-version"]);
    return [...seen].sort();
  }

  test("keeps its split, which today's Worker joins only if its code is the same", async () => {
    stack = await restore(project, recording, args);
    const [{ modules }] = recording.contents.scripts[0].versions;
    const isSameCode = bundledConfig(Buffer.from(modules[0].content_base64, "base64").toString());
    project.writes();
    expect(await failureOf(stack.up())).toMatch(
      isSameCode ? "it succeeded" : /the Worker's code .*pulumi config set rollout 100/s,
    );
    if (!isSameCode) expect(project.writes()).toEqual([]);
    expect([shares(), await versionsServed()]).toEqual([
      [60, 40],
      ["next", "stable"],
    ]);
  });

  test("is promoted with no call that deletes, and then has nothing to change", async () => {
    args.rollout = 100;
    await stack.up();
    expect(project.writes().filter((call) => call.startsWith("DELETE"))).toEqual([]);
    expect([shares(), await versionsServed(), await changesOf(stack)]).toEqual([[100], ["next"], {}]);
  });

  test("is destroyed, and leaves nothing", async () => {
    await stack.destroy();
    expect(contentsOf(project)).toEqual({ rules: [], others: [] });
  });
});
