import { expect, test } from "vitest";
import { HEADER_PHASE, PHASES, REWRITE_PHASE } from "../compile/deployment.js";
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
