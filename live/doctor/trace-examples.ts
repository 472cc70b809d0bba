/** The requests that are worth a trace. */
import type { ExampleRequest } from "../../analysis/example-request.js";
import { regionsOf, sendsCookie, where } from "../../analysis/solver/cases.js";
import { ruleFormula } from "../../analysis/solver/deployed.js";
import { ALWAYS, all, any, type Formula, like, likeAny, none } from "../../analysis/solver/formula.js";
import { Solver } from "../../analysis/solver/solver.js";
import type { Rule } from "../../cloudflare/rulesets.js";
import type { Policy } from "../../policies/decision/policy.js";
import { unlessUnsolvable } from "./unsolvable.js";

const PAIR = /^([\w.!#$%&'*+^`|~-]+)=([^;\s]*)$/;

/** Trace takes cookies as a map, which cannot hold every header that a visitor could send. */
export function cookieMap(header: string | undefined): Record<string, string> | undefined {
  const pairs = header?.split("; ").map((pair) => PAIR.exec(pair)?.slice(1)) ?? [];
  const map = Object.fromEntries(pairs.filter((pair) => pair !== undefined));
  return Object.keys(map).length === pairs.length ? map : undefined;
}

const testsIn = (formula: Formula): Formula[] =>
  formula.kind === "atom" ? [formula] : [formula.of].flat().flatMap(testsIn);

/** Most useful first: for each rule, each thing that a route does, each login cookie, and each test of a match. */
export function traceExamples(policy: Policy, rules: Rule[]): ExampleRequest[] {
  const traceable = all(
    likeAny("host", policy.hosts),
    likeAny("method", ["GET", "HEAD", "POST"]),
    any(like("cookie", ""), all(like("cookie", "*=*"), none(likeAny("cookie", ["=*", "*\t*", "* =*", "*= *"])))),
  );
  const regions = regionsOf(policy);
  const logins = policy.signedIn.cookies.map((name) => sendsCookie(name));
  const sets: (() => Formula)[] = [
    ...rules.map((rule) => () => ruleFormula(rule)),
    ...regions.flatMap((region) =>
      region.cases.flatMap(({ outcome }) =>
        (outcome === "signed-in-cookie" ? logins : [ALWAYS]).map((how) => () => all(how, where(region, [outcome]))),
      ),
    ),
    ...regions.flatMap(({ matches, wins }) => testsIn(matches).map((test) => () => all(test, wins))),
  ];
  const solver = new Solver(policy.routes.length);
  const redirects = rules.filter(({ action }) => action === "redirect");
  // A request that is redirected shows no later rule, so it is taken only where there is no other.
  const exampleOf = (set: Formula): ExampleRequest | undefined =>
    solver.example(all(traceable, set, none(...redirects.map((rule) => ruleFormula(rule))))) ??
    solver.example(all(traceable, set));
  const examples = sets.flatMap((set) => unlessUnsolvable(() => exampleOf(set()), undefined) ?? []);
  const sendable = examples.filter(({ headers }) => cookieMap(headers.cookie));
  return [...new Map(sendable.map((example) => [JSON.stringify(example), example])).values()];
}
