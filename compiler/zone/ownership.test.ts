import fc from "fast-check";
import { expect, test } from "vitest";
import { CACHE_PHASE, HEADER_PHASE, PHASES, REWRITE_PHASE } from "../../cloudflare/rulesets.js";
import { loadPolicy } from "../../policies/loading/load.js";
import { policies } from "../../test/support/arbitraries.js";
import { layOut } from "../compile.js";
import { refPrefix } from "../names.js";
import { hostsIn } from "../rules/conditions.js";
import { PER_RULE_MARK } from "./marks.js";
import { refusalIn } from "./ownership.js";

const rules = (count, prefix) => ({
  rules: Array.from({ length: count }, (_item, index) => ({ ref: `${prefix}${index}`, expression: "true" })),
});

test.each([
  ["adopt", HEADER_PHASE, REWRITE_PHASE],
  ["share", REWRITE_PHASE, HEADER_PHASE],
  ["own", HEADER_PHASE, REWRITE_PHASE],
])("under %s, rules in %s share a limit with others' in %s", (ownership, ours, theirs) => {
  const claim = { ownership, refPrefix: "cw_", plan: "free", rulesets: { [ours]: rules(3, "cw_") } };
  const problems = (count) =>
    PHASES.flatMap((phase) => refusalIn(claim, phase, { [theirs]: rules(count, "other") })?.problem ?? []);
  expect(problems(7)).toEqual([]);
  expect(problems(8)).toEqual(["This stack needs 3 Transform Rules and others have 8, but the Free plan allows 10."]);
});

function sharing(stack, hosts) {
  const owner = { project: "shop", stack, name: "site" };
  const policy = loadPolicy({ hosts, routes: { pages: { match: {}, cache: "public-html" } } });
  return { ownership: "share", refPrefix: refPrefix(owner), plan: "pro", rulesets: layOut(policy, owner).rulesets };
}

test.each([
  [["a.example"], ["a.example"], "a.example"],
  [["*.a.example"], ["staging.a.example"], "staging.a.example"],
  [["www.a.example"], ["*.a.example", "a.example"], "*.a.example"],
  [["x.example", "y.example", "*.a.example"], ["y.example", "z.example", "*.b.a.example"], "y.example, *.b.a.example"],
  [["*.a.example"], ["a.example", "staging-a.example"], undefined],
  [["a.example"], ["staging.a.example"], undefined],
])("beside a stack for %j, one for %j is refused for: %s", (theirs, ours, contested) => {
  const { rules } = sharing("prod", theirs).rulesets[CACHE_PHASE];
  const live = { [CACHE_PHASE]: { rules: rules.map((rule) => ({ ...rule, description: `prod${PER_RULE_MARK}` })) } };
  const refused = (claim) => refusalIn(claim, CACHE_PHASE, live)?.problem.split(":\n")[0];
  expect(refused(sharing("staging", ours))).toBe(contested && `Another stack has rules for ${contested}`);
  expect(refused(sharing("prod", ours))).toBeUndefined();
});

test("every policy has a Cache Rule, and each of its rules tells its hosts", () => {
  fc.assert(
    fc.property(policies(["free", "enterprise"]), (definition) => {
      const policy = loadPolicy(definition);
      const { rulesets } = layOut(policy);
      expect(rulesets[CACHE_PHASE].rules.length).toBeGreaterThan(0);
      for (const { expression } of Object.values(rulesets).flatMap(({ rules }) => rules))
        expect(hostsIn(expression).sort()).toEqual(policy.hosts.toSorted());
    }),
    { seed: 5, numRuns: 100 },
  );
});
