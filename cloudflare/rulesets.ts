/** The phases of a zone's rules, and rules in the shapes of Cloudflare's API. */

export const CACHE_PHASE = "http_request_cache_settings";
export const RESPONSE_PHASE = "http_response_cache_settings";
export const HEADER_PHASE = "http_response_headers_transform";
export const REWRITE_PHASE = "http_request_transform";
export const REDIRECT_PHASE = "http_request_dynamic_redirect";
export const REQUEST_HEADER_PHASE = "http_request_late_transform";

/** Others' rules in these can change the Host that the origin gets. Cloud Connector has an API of its own. */
export const ORIGIN_PHASE = "http_request_origin";
export const CONNECTOR_PHASE = "http_request_cloud_connector";

/** In the order they are deployed: responses are guarded before any request becomes eligible. */
export const PHASES = [
  RESPONSE_PHASE,
  CACHE_PHASE,
  HEADER_PHASE,
  REWRITE_PHASE,
  REDIRECT_PHASE,
  REQUEST_HEADER_PHASE,
] as const;
export type Phase = (typeof PHASES)[number];

export const PHASE_TITLES: Record<Phase, string> = {
  [CACHE_PHASE]: "Cache Rules",
  [RESPONSE_PHASE]: "Cache Response Rules",
  [HEADER_PHASE]: "Transform Rules",
  [REWRITE_PHASE]: "URL Rewrite Rules",
  [REDIRECT_PHASE]: "Single Redirects",
  [REQUEST_HEADER_PHASE]: "Request Header Transform Rules",
};

/** The phase whose limit a phase's rules count against. Transform Rules of all kinds share one. */
export const limitingPhase = (phase: string): string =>
  phase === REWRITE_PHASE || phase === REQUEST_HEADER_PHASE ? HEADER_PHASE : phase;

/** The rules that count against a phase's limit. */
export const countedRules = <R>(rulesets: Partial<Record<string, { rules: R[] }>>, phase: string): R[] =>
  Object.entries(rulesets).flatMap(([other, ruleset]) => (limitingPhase(other) === phase && ruleset?.rules) || []);

export interface StatusCodeTtl {
  status_code?: number;
  status_code_range?: { from?: number; to?: number };
  value: number;
}

export interface NameSelection {
  list?: string[];
  all?: boolean;
}

export interface CustomKey {
  query_string?: { include?: NameSelection; exclude?: NameSelection };
  header?: {
    include?: string[];
    check_presence?: string[];
    contains?: Record<string, string[]>;
    exclude_origin?: boolean;
  };
  cookie?: { include?: string[]; check_presence?: string[] };
  host?: { resolved?: boolean };
  user?: { device_type?: boolean; geo?: boolean; lang?: boolean };
}

export interface VaryAction {
  action: "normalize" | "passthrough" | "bypass";
  languages?: string[];
  media_types?: string[];
}

export interface CacheSettings {
  cache?: boolean;
  edge_ttl?: {
    mode: "respect_origin" | "bypass_by_default" | "override_origin";
    default?: number;
    status_code_ttl?: StatusCodeTtl[];
  };
  browser_ttl?: { mode: "respect_origin" | "override_origin" | "bypass" | "bypass_by_default"; default?: number };
  cache_key?: {
    cache_by_device_type?: boolean;
    cache_deception_armor?: boolean;
    ignore_query_strings_order?: boolean;
    custom_key?: CustomKey;
  };
  vary?: { default: VaryAction; headers?: Record<string, VaryAction> };
  serve_stale?: { disable_stale_while_updating?: boolean };
  origin_cache_control?: boolean;
  respect_strong_etags?: boolean;
}

export interface DirectiveEdit {
  operation: "set" | "remove";
  value?: number;
  cloudflare_only?: boolean;
}

export type CacheControlEdits = Record<string, DirectiveEdit>;

export interface TagEdit {
  operation: "add" | "remove" | "set";
  values?: string[];
  expression?: string;
}

export interface HeaderEdits {
  headers: Record<string, { operation: "set" | "add" | "remove" } & ValueOrExpression>;
}

export interface ValueOrExpression {
  value?: string;
  expression?: string;
}

export interface UrlRewrite {
  uri: { path?: ValueOrExpression; query?: ValueOrExpression };
}

export interface Redirect {
  from_value: { target_url: ValueOrExpression; status_code?: number; preserve_query_string?: boolean };
}

export interface OriginRoute {
  host_header?: string;
}

export interface ConnectorRule {
  description?: string;
  enabled?: boolean;
  expression: string;
  parameters?: { host?: string };
}

/** As the Origin Rule that has the same effect on Host. */
export const asOriginRule = ({ description = "", enabled = true, expression, parameters }: ConnectorRule): Rule => ({
  ref: "Cloud Connector",
  description,
  enabled,
  expression,
  action: "route",
  action_parameters: { host_header: parameters?.host },
});

export interface Action {
  action: string;
  action_parameters: CacheSettings | CacheControlEdits | TagEdit | HeaderEdits | UrlRewrite | Redirect | OriginRoute;
}

export interface Rule extends Action {
  ref: string;
  description: string;
  enabled: boolean;
  expression: string;
}

export type Rulesets = Partial<Record<string, { rules: Rule[] }>>;

export interface LiveRule extends Rule {
  id: string;
}

/** As it is at Cloudflare, with everyone's rules in it. */
export interface LiveRuleset {
  id: string;
  description?: string;
  rules: LiveRule[];
}

/** What someone else's rule or setting does to requests on their way to the origin. */
export interface RequestChange {
  /** Begins a sentence. */
  source: string;
  /** The requests that it applies to. */
  expression: string;
  /** The Host that the origin gets. */
  host?: string;
  /** The headers that it adds, and a pattern that covers them and their like. */
  headers?: string[];
  trustedAs?: string;
}
