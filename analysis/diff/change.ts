import type { Outcome } from "../../policies/decision/decide.js";
import type { ExampleRequest } from "../example-request.js";
import type { CacheVerdict } from "../explain/edge-result.js";
import { containsRequest, type Formula } from "../solver/formula.js";
import type { Risk } from "./risk.js";

export interface ChangeSide extends CacheVerdict {
  outcome: Outcome;
}

export interface Change {
  risk: Risk;
  summary: string;
  example: ExampleRequest;
  /** Where cache entries merge or split: a second request, which shares the example's entry in only one of the policies. */
  twin?: ExampleRequest;
  before: ChangeSide;
  after: ChangeSide;
  /** The arguments for `cachewright purge`, if existing cache entries would still be served after the change. */
  purge?: string[];
}

export interface ReportedChange extends Change {
  /** Every environment that it affects, where the policy lists some and none was asked for. */
  environments?: string[];
  /** The environment that the example is for, when the change shows only in environments. */
  env?: string;
  /** The share of a log's requests that it affects, from 0 to 1. */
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

/** Requests that a change affects in one environment, and that environment's hosts. */
export interface ChangeScope {
  requests: Formula[];
  hosts: string[];
}

// Kept beside the change, by its example, since a change is plain JSON.
const scopes = new WeakMap<ExampleRequest, ChangeScope[]>();

export const scopesOf = ({ example }: Change): ChangeScope[] => scopes.get(example) ?? [];

/** Adds to what the change affects. */
export function scoped(change: Change, ...more: ChangeScope[]): Change {
  scopes.set(change.example, [...scopesOf(change), ...more]);
  return change;
}

export const isWithin = ({ requests }: ChangeScope, request: ExampleRequest): boolean =>
  requests.some((set) => containsRequest(set, request));
