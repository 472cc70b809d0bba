/** Collects the changes between two placed policies. Each is kept only once a request shows it. */
import type { Layout } from "../../compiler/compile.js";
import type { Policy } from "../../policies/decision/policy.js";
import type { ExampleRequest } from "../example-request.js";
import { type Arrival, arrivalOf } from "../explain/arrival.js";
import { TooComplex } from "../solver/budget.js";
import { ALWAYS, all, type Formula, like, likeAny, none } from "../solver/formula.js";
import { Solver } from "../solver/solver.js";
import type { ComparedPolicy } from "./aspects/aspect.js";
import { type Change, type Scope, type Side, scoped } from "./change.js";
import { type PurgeTarget, purgeTargets } from "./purge-advice.js";
import { byRisk, type Risk } from "./risk.js";

export interface Candidate {
  risk: Risk;
  /** All that it touches. */
  requests: Formula;
  /** What the example must be besides, or the example itself. */
  shownBy?: Formula | ExampleRequest;
  /** Asked for only once there is an example. */
  summary(example: ExampleRequest): string;
  /** Whether the example is one, by another reckoning than the solver's. */
  confirms?(example: ExampleRequest): boolean;
  twin?: ExampleRequest;
  /** What is already stored would outlive the change. */
  purge?: boolean;
}

export interface Version extends Pick<Layout, "rulesets" | "workerRoutes" | "omissions"> {
  policy: ComparedPolicy;
}

const sideOf = ({ verdict, decision }: Arrival): Side => ({ ...verdict, outcome: decision.outcome });

interface Entry {
  scope: Scope;
  /** By their words, so that each is there once. */
  purges: Map<string, PurgeTarget>;
  change?: Change;
}

export class ChangeList {
  readonly old: Policy;
  readonly next: Policy;
  readonly solver: Solver;
  private readonly found = new Map<string, Entry>();

  constructor(
    readonly before: Version,
    readonly after: Version,
  ) {
    this.old = before.policy;
    this.next = after.policy;
    this.solver = new Solver(Math.max(this.old.routes.length, this.next.routes.length));
  }

  /**
   * Candidates with one id are one change, which the first that has an example tells. Each adds its purge.
   *
   * @throws TooComplex
   */
  add(id: string, { risk, requests, shownBy = ALWAYS, summary, confirms, twin, purge }: Candidate): void {
    const entry: Entry = this.found.get(risk + id) ?? {
      scope: { requests: [], hosts: this.next.hosts },
      purges: new Map(),
    };
    this.found.set(risk + id, entry);
    entry.scope.requests.push(requests);
    if (entry.change && !purge) return;
    const example = "url" in shownBy ? shownBy : this.solver.example(all(shownBy, requests));
    if (!example) return;
    // Only a pattern that splits a percent escape gets here. Saying so beats a wrong example.
    if (confirms && !confirms(example)) throw new TooComplex();
    const [before, after] = [arrivalOf(this.before, example), arrivalOf(this.after, example)];
    entry.change ??= scoped(
      { risk, summary: summary(example), example, ...(twin && { twin }), before: sideOf(before), after: sideOf(after) },
      entry.scope,
    );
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
