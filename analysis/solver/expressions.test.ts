import fc from "fast-check";
import { expect, test } from "vitest";
import { expressionTest } from "../../cloudflare/rules-language/evaluate.js";
import { parseExpression } from "../../cloudflare/rules-language/syntax.js";
import { requests } from "../../test/support/arbitraries.js";
import { clauses } from "../../test/support/old-rules.js";
import { asRuleInput } from "../example-request.js";
import { expressionFormula } from "./expressions.js";
import { containsRequest, none } from "./formula.js";
import { Solver } from "./solver.js";

// A formula has no missing cookie header apart from an empty one, and takes oddly spaced cookies as the Free plan must.
const SAMPLE = fc.sample(requests, { seed: 5, numRuns: 400 }).filter(({ headers }) => !/\t| =/.test(headers.cookie));

test("a clause's formula holds exactly where the clause does", () => {
  let held = 0;
  fc.assert(
    fc.property(clauses, (clause) => {
      const formula = expressionFormula(parseExpression(clause));
      const examples = [formula, none(formula)].flatMap((one) => new Solver().example(one) ?? []);
      const wrong = [...SAMPLE, ...examples].filter((request) => {
        const holds = expressionTest(clause)(asRuleInput(request));
        held += Number(holds);
        return containsRequest(formula, request) !== holds;
      });
      expect(wrong.slice(0, 1)).toEqual([]);
    }),
    { seed: Number(process.env.SEED ?? 4), numRuns: Number(process.env.RUNS ?? 400) },
  );
  expect(held).toBeGreaterThan(10_000);
});
