/** Pulumi runs the provider's code that is in the state, long after the packages beside it have changed. */
import { createRequire, isBuiltin } from "node:module";
import { compileFunction } from "node:vm";
import { expect, test } from "vitest";
import { buildInPackage } from "../compiler/bundle/package-build.js";
import { RELEASES, recorded } from "../test/releases/recordings.js";
import { TOKEN, useSandbox } from "../test/support/sandbox.js";

const sandbox = useSandbox("business");

/** As if no package were installed. */
function providerFrom(code) {
  const module = { exports: {} };
  const require = (name) => (isBuiltin(name) ? createRequire(import.meta.url)(name) : expect.unreachable(name));
  expect(code).not.toMatch(/\bimport\(/);
  compileFunction(code, ["module", "exports", "require"])(module, module.exports, require);
  return module.exports.handler();
}

const STORED = RELEASES.flatMap((release) =>
  recorded(release, "stacks.json.br")
    .flatMap(({ state }) => state.deployment.resources)
    .filter(({ type }) => type.startsWith("pulumi-nodejs:dynamic/"))
    .map(({ type, id, outputs: { __provider, ...outputs } }) => ({
      release,
      type: type.split(":").at(-1),
      id,
      outputs,
      code: JSON.parse(__provider.plaintext),
    })),
).filter(
  (one, index, all) => all.findIndex(({ release, type }) => release === one.release && type === one.type) === index,
);

const SOURCES = { ZoneRules: "infra/zone-rules/provider.ts", RouteModes: "infra/route-modes/provider.ts" };

async function exercise(provider, { type, id, outputs }) {
  const state = { ...outputs, apiToken: TOKEN, baseUrl: sandbox.apiUrl };
  if (type === "RouteModes") {
    await sandbox.upload(state.script, "export default { fetch: () => new Response() }");
    for (const [pattern, isOpen] of Object.entries(state.failOpen)) {
      const route = { pattern, script: state.script, request_limit_fail_open: !isOpen };
      await sandbox.api("POST", "/zones/z/workers/routes", route);
    }
  }
  expect((await provider.read(id, state)).props).not.toEqual(state);
  await provider.update(id, state, state);
  expect((await provider.read(id, state)).props).toEqual(state);
  await provider.delete?.(id, state);
  expect(sandbox.account.state.rulesets).toEqual({});
}

test.each(STORED)("the $type provider stored by $release refreshes, updates and deletes with no package", (stored) =>
  exercise(providerFrom(stored.code), stored),
);

test.each(STORED)("so does the current $type provider, on the state of $release", (stored) => {
  const { text } = buildInPackage({ entryPoints: [SOURCES[stored.type]], platform: "node", format: "cjs" });
  return exercise(providerFrom(text), stored);
});
