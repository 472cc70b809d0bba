import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { HEADER_PHASE, RESPONSE_PHASE } from "../../cloudflare/rulesets.js";
import { compile, loadPolicy } from "../../policy.js";
import { cachewright } from "../support/cli.js";
import { deployedNames, OWNER } from "./deployed-names.js";
import { RELEASES, recorded, recordedPath } from "./recordings.js";

const checked = new Set();

describe.each(RELEASES)("a policy of %s", (release) => {
  const policies = recorded(release, "policies.json");
  const pathOf = (file) => recordedPath(release, "policies", file);

  test.each(policies.map(({ file, env, names }) => [env ? `${file} in ${env}` : file, file, env, names]))(
    "%s keeps its placement, names and refs",
    (_title, file, env, names) => {
      const deployment = compile(loadPolicy(pathOf(file), { env }), OWNER);
      const { refs, ...today } = deployedNames(deployment);
      // The guard for HTML in place of an asset may have become a header rule, under the same ref.
      const isMoved = (ref) => ref.endsWith("__fallback") && refs.includes(ref.replace(RESPONSE_PHASE, HEADER_PHASE));
      // A preset may have gained routes. The rule for bypasses is named after the first, once there is one.
      const isNamed = (ref) => ref.endsWith("__bypass") && refs.some((other) => other.endsWith("_bypass"));
      // In wordpress-rules, the favicon's redirect may share the files' TTL rule.
      const isShared = (ref) =>
        /_wp_favicon_\w+_ttl302$/.test(ref) &&
        deployment.rulesets[RESPONSE_PHASE].rules.some(
          (rule) => rule.ref.endsWith("_assets_ttl") && rule.expression.includes("/favicon.ico"),
        );
      const isKept = (ref) => refs.includes(ref) || isMoved(ref) || isNamed(ref) || isShared(ref);
      const placement = Object.fromEntries(Object.keys(names.placement).map((name) => [name, today.placement[name]]));
      expect({ ...today, placement, refs: names.refs.filter(isKept) }).toEqual(names);
    },
  );

  // Without an environment, check covers them all. A file that an earlier release has too is checked once.
  const unchecked = policies.filter(({ file }) => {
    const text = readFileSync(pathOf(file), "utf8");
    return !checked.has(text) && checked.add(text);
  });
  test.each(unchecked.map(({ file }) => file))("%s passes check", async (file) => {
    const { code, json } = await cachewright(["check", "--policy", pathOf(file), "--json"]);
    expect([json().errors, code]).toEqual([[], 0]);
  });
});
