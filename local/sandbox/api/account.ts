import type { LiveRoute } from "../../../cloudflare/route-patterns.js";
import { asOriginRule, CONNECTOR_PHASE, type ConnectorRule, type Rule } from "../../../cloudflare/rulesets.js";
import type { Script } from "../../runtime.js";
import type { LocalZone } from "../../zone.js";
import type { ZoneState } from "../../zone-state.js";
import type { InjectedFault } from "./faults.js";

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

export interface Upload {
  mainModule: string;
  content: string;
  compatibilityDate: string;
  compatibilityFlags: string[];
  bindings: ScriptBinding[];
}

export interface StoredVersion extends Upload {
  id: string;
  annotations?: Record<string, string>;
}

export interface StoredDeployment {
  id: string;
  created_on: string;
  strategy: string;
  versions: { version_id: string; percentage: number }[];
  annotations?: Record<string, string>;
}

/** Its own code is that of the last upload of the whole script. What serves is up to its first deployment. */
export interface StoredScript extends Upload {
  name: string;
  createdOn: string;
  modifiedOn: string;
  observability?: object;
  /** Whether it is served on workers.dev, and each of its versions on a preview URL. */
  subdomain: { enabled: boolean; previews_enabled: boolean };
  versions: StoredVersion[];
  /** Newest first. */
  deployments: StoredDeployment[];
}

function runnable(name: string, { content, compatibilityDate, bindings }: Upload): Script {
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

function serving({ name, versions, deployments }: StoredScript): Script {
  const [first, second] = (deployments[0]?.versions ?? []).map(({ version_id, percentage }) => ({
    version: versions.find(({ id }) => id === version_id) as StoredVersion,
    percentage,
  }));
  return {
    ...runnable(name, first?.version as StoredVersion),
    ...(second && { split: { percentage: second.percentage, script: runnable(`${name}.second`, second.version) } }),
  };
}

/** One account with one zone, whatever ids a client calls them by. */
export class Account {
  readonly rulesets = new Map<string, StoredRuleset>();
  readonly scripts = new Map<string, StoredScript>();
  readonly routes = new Map<string, LiveRoute>();
  readonly namespaces = new Map<string, { id: string; title: string }>();
  readonly buckets = new Map<string, { name: string; creation_date: string; rules: unknown[] }>();
  /** By their path below the zone. */
  readonly settings = new Map<string, { value: string; modified_on: string }>();

  /** Its name below workers.dev. An account that has never used Workers has none. */
  subdomain: string | undefined = "sandbox";
  /** The products that must be turned on in the dashboard. */
  readonly products = { analyticsEngine: true, r2: true };

  connectorRules: ConnectorRule[] = [];

  readonly faults: InjectedFault[] = [];

  constructor(readonly zone: LocalZone) {}

  get entryPoints(): StoredRuleset[] {
    return [...this.rulesets.values()].filter(({ kind }) => kind === "zone");
  }

  get state(): ZoneState {
    return {
      rulesets: {
        ...Object.fromEntries(this.entryPoints.map(({ phase, rules }) => [phase, { rules }])),
        ...(this.connectorRules.length > 0 && { [CONNECTOR_PHASE]: { rules: this.connectorRules.map(asOriginRule) } }),
      },
      scripts: [...this.scripts.values()].map(serving),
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
