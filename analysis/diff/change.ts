import type { Decision, Outcome } from "../../policies/decision/decide.js";
import { firstHost } from "../../policies/decision/hosts.js";
import type { ExampleRequest } from "../example-request.js";
import { type Verdict, verdictOf } from "../explain/explanation.js";
import type { Formula } from "../solver/formula.js";
import type { Risk } from "./risk.js";

export interface Side extends Verdict {
  outcome: Outcome;
}

export interface Change {
  risk: Risk;
  summary: string;
  example: ExampleRequest;
  before: Side;
  after: Side;
  /** The arguments for `cachewright purge`, where what is already stored would outlive the change. */
  purge?: string[];
}

export interface ReportedChange extends Change {
  /** The environment that the example is for, when the change shows only in environments. */
  env?: string;
  /** The share of a log's requests that it touches, from 0 to 1. */
  trafficShare?: number;
}

export interface DiffResult {
  /** The highest risk first. */
  changes: ReportedChange[];
  /** What changes besides the treatment of requests. */
  notes: string[];
  /** Commands to run after the deploy. */
  purge: string[];
}

interface Scope {
  /** All the requests that the change touches. */
  requests: Formula;
  firstHost: string;
}

// Kept beside the change, by its example, since a change is plain JSON.
const scopes = new WeakMap<ExampleRequest, Scope>();

export function scoped(change: Change, requests: Formula, hosts: string[]): Change {
  scopes.set(change.example, { requests, firstHost: firstHost(hosts) });
  return change;
}

export const scopeOf = ({ example }: Change): Scope => scopes.get(example) as Scope;

export const sideOf = (decision: Decision): Side => ({ ...verdictOf(decision), outcome: decision.outcome });
