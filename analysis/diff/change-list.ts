/** Collects the changes between two placed policies. Each is kept only once a request shows it. */
import type { Layout } from "../../compiler/compile.js";
import { getOrAdd } from "../../policies/decision/memo.js";
import type { Policy } from "../../policies/decision/policy.js";
import type { ExampleRequest } from "../example-request.js";
import { type EdgeResult, edgeResultOf } from "../explain/edge-result.js";
import { TooComplex } from "../solver/budget.js";
import { ALWAYS, all, type Formula, like, likeAny, none } from "../solver/formula.js";
import { Solver } from "../solver/solver.js";
import type { ComparedPolicy } from "./aspects/aspect.js";
import { type Change, type ChangeScope, type ChangeSide, scoped } from "./change.js";
import { type PurgeTarget, purgeTargets } from "./purge-advice.js";
import { byRisk, type Risk } from "./risk.js";

export interface Candidate {
  risk: Risk;
  /** All the requests that it affects. */
  requests: Formula;
  /** A further condition on the example, or the example itself. */
  shownBy?: Formula | ExampleRequest;
  /** It also identifies the change. One that is costly to word has an id, and is worded once there is an example. */
  summary: string | { id: string; wordedFor(example: ExampleRequest): string };
  /** Verifies the example independently of the solver. */
  confirms?(example: ExampleRequest): boolean;
  twin?: ExampleRequest;
  /** Existing cache entries would still be served after the change. */
  purge?: boolean;
}

export interface PolicyVersion extends Pick<Layout, "rulesets" | "workerRoutes" | "omissions"> {
  policy: ComparedPolicy;
}

const sideOf = ({ verdict, decision }: EdgeResult): ChangeSide => ({ ...verdict, outcome: decision.outcome });

interface CollectedChange {
  scope: ChangeScope;
  /** Keyed by their text, to remove duplicates. */
  purges: Map<string, PurgeTarget>;
  change?: Change;
}

export class ChangeList {
  readonly old: Policy;
  readonly next: Policy;
  readonly solver: Solver;
  private readonly found = new Map<string, CollectedChange>();

  constructor(
    readonly before: PolicyVersion,
    readonly after: PolicyVersion,
  ) {
    this.old = before.policy;
    this.next = after.policy;
    this.solver = new Solver(Math.max(this.old.routes.length, this.next.routes.length));
  }

  /**
   * Candidates with the same risk and summary are one change. The first with an example describes it, and each adds its purge.
   *
   * @throws TooComplex
   */
  add({ risk, summary, requests, shownBy = ALWAYS, confirms, twin, purge }: Candidate): void {
    const { id, wordedFor } = typeof summary === "string" ? { id: summary, wordedFor: () => summary } : summary;
    const empty = (): CollectedChange => ({ scope: { requests: [], hosts: this.next.hosts }, purges: new Map() });
    const entry = getOrAdd(this.found, risk + id, empty);
    entry.scope.requests.push(requests);
    if (entry.change && !purge) return;
    const example = "url" in shownBy ? shownBy : this.solver.example(all(shownBy, requests));
    if (!example) return;
    // Only a pattern that splits a percent escape gets here. An error is better than a wrong example.
    if (confirms && !confirms(example)) throw new TooComplex();
    const [before, after] = [edgeResultOf(this.before, example), edgeResultOf(this.after, example)];
    if (!entry.change) {
      const change = { risk, summary: wordedFor(example), example, ...(twin && { twin }) };
      entry.change = scoped({ ...change, before: sideOf(before), after: sideOf(after) }, entry.scope);
    }
    if (!purge) return;
    const hosts = (): string[] => this.hostsOf(requests);
    for (const target of purgeTargets({ before: before.decision, after: after.decision, next: this.next, hosts }))
      entry.purges.set(target.join(" "), target);
    entry.change.purge = [...entry.purges.values()].flat();
  }

  private hostsOf(requests: Formula): string[] {
    const hosts = [...new Set([...this.old.hosts, ...this.next.hosts])];
    const isOn = (...where: Formula[]): boolean => !!this.solver.example(all(requests, ...where));
    const named = hosts.filter((host) => !host.includes("*"));
    // A wildcard counts only for the hosts that have no name of their own.
    return hosts.filter((host) =>
      isOn(like("host", host), named.includes(host) ? ALWAYS : none(likeAny("host", named))),
    );
  }

  /** The highest risk first. */
  get changes(): Change[] {
    return [...this.found.values()].flatMap(({ change }) => change ?? []).sort(byRisk);
  }
}
