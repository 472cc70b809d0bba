import type { Rule, WorkerRoute } from "../../infra/compile/deployment.js";
import type { Script } from "../runtime.js";
import type { LocalZone } from "../zone.js";
import type { ZoneState } from "../zone-state.js";
import type { Fault } from "./faults.js";

export interface StoredRule extends Rule {
  id: string;
  version: string;
  last_updated: string;
}

export interface StoredRuleset {
  id: string;
  name: string;
  description: string;
  kind: string;
  phase: string;
  version: string;
  last_updated: string;
  rules: StoredRule[];
}

export interface ScriptBinding {
  type: string;
  name: string;
  namespace_id?: string;
  bucket_name?: string;
  text?: string;
}

export interface StoredScript {
  name: string;
  mainModule: string;
  content: string;
  compatibilityDate: string;
  compatibilityFlags: string[];
  bindings: ScriptBinding[];
  createdOn: string;
  modifiedOn: string;
}

function runnable({ name, content, compatibilityDate, bindings }: StoredScript): Script {
  const valuesOf = (field: "namespace_id" | "bucket_name" | "text"): Record<string, string> =>
    Object.fromEntries(
      bindings.flatMap((binding) => (binding[field] === undefined ? [] : [[binding.name, binding[field]]])),
    );
  return {
    name,
    content,
    compatibilityDate,
    kvNamespaces: valuesOf("namespace_id"),
    r2Buckets: valuesOf("bucket_name"),
    variables: valuesOf("text"),
  };
}

/** One account with one zone, whatever ids a client calls them by. */
export class Account {
  readonly rulesets = new Map<string, StoredRuleset>();
  readonly scripts = new Map<string, StoredScript>();
  readonly routes = new Map<string, WorkerRoute & { id: string }>();
  readonly namespaces = new Map<string, { id: string; title: string }>();
  readonly buckets = new Map<string, { name: string; creation_date: string; rules: unknown[] }>();
  /** By their path below the zone. */
  readonly settings = new Map<string, { value: string; modified_on: string }>();

  readonly faults: Fault[] = [];

  constructor(readonly zone: LocalZone) {}

  get state(): ZoneState {
    const entryPoints = [...this.rulesets.values()].filter(({ kind }) => kind === "zone");
    return {
      rulesets: Object.fromEntries(entryPoints.map(({ phase, rules }) => [phase, { rules }])),
      scripts: [...this.scripts.values()].map(runnable),
      routes: [...this.routes.values()],
      namespaces: [...this.namespaces.keys()],
      buckets: [...this.buckets.keys()],
    };
  }

  /** Makes the zone serve what the account now holds. */
  publish(): Promise<void> {
    return this.zone.deploy(this.state);
  }
}
