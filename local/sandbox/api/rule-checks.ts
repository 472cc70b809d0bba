/** What Cloudflare refuses in a rule. */

import * as z from "zod";
import { MAX_EXPRESSION_LENGTH, MAX_HEADERS_PER_RULE, PLAN_LIMITS } from "../../../cloudflare/plans.js";
import { expressionList, expressionTest, expressionText } from "../../../cloudflare/rules-language/evaluate.js";
import { allNodes, ExpressionError, parseExpression } from "../../../cloudflare/rules-language/syntax.js";
import {
  CACHE_PHASE,
  type CacheSettings,
  countedRules,
  HEADER_PHASE,
  limitingPhase,
  ORIGIN_PHASE,
  REDIRECT_PHASE,
  REQUEST_HEADER_PHASE,
  RESPONSE_PHASE,
  REWRITE_PHASE,
  type Rule,
  type Rulesets,
} from "../../../cloudflare/rulesets.js";
import { planFeatures } from "../../../policies/decision/capabilities.js";
import type { Plan } from "../../../policies/decision/choices.js";
import { refuse } from "./envelope.js";

const some = <Shape extends z.ZodRawShape>(shape: Shape): z.ZodType => z.strictObject(shape).partial();
const flag = z.boolean();
const names = z.array(z.string().min(1)).min(1);
const status = z.int().min(100).max(999);
const selection = z.union([z.strictObject({ list: names.max(100) }), z.strictObject({ all: z.literal(true) })]);
const varyAction = z.strictObject({
  action: z.enum(["normalize", "passthrough", "bypass"]),
  languages: names.max(20).optional(),
  media_types: names.max(10).optional(),
});
const ttlMode = (...modes: [string, ...string[]]): z.ZodRawShape => ({
  mode: z.enum(modes),
  default: z.int().min(0).optional(),
});

const cacheSettings = some({
  cache: flag,
  edge_ttl: z.strictObject({
    ...ttlMode("respect_origin", "bypass_by_default", "override_origin"),
    status_code_ttl: z
      .array(
        z.strictObject({
          status_code: status.optional(),
          status_code_range: some({ from: status, to: status }).optional(),
          value: z.int().min(-1),
        }),
      )
      .optional(),
  }),
  browser_ttl: z.strictObject(ttlMode("respect_origin", "override_origin", "bypass", "bypass_by_default")),
  cache_key: some({
    cache_by_device_type: flag,
    cache_deception_armor: flag,
    ignore_query_strings_order: flag,
    custom_key: some({
      query_string: some({ include: selection, exclude: selection }),
      header: some({
        include: names,
        check_presence: names,
        contains: z.record(z.string(), names),
        exclude_origin: flag,
      }),
      cookie: some({ include: names, check_presence: names }),
      host: some({ resolved: flag }),
      user: some({ device_type: flag, geo: flag, lang: flag }),
    }),
  }),
  vary: z.strictObject({
    default: varyAction,
    headers: z.record(z.string().regex(/^(?!cf-)[a-z\d_-]{1,128}$/), varyAction).optional(),
  }),
  serve_stale: some({ disable_stale_while_updating: flag }),
  cache_reserve: some({ eligible: flag, minimum_file_size: z.int() }),
  origin_range_requests: some({ mode: z.enum(["on", "off", "default"]) }),
  respect_strong_etags: flag,
  origin_error_page_passthru: flag,
  origin_cache_control: flag,
  additional_cacheable_ports: z.array(z.int()),
  read_timeout: z.int().min(100).max(6000),
});

const edit = { operation: z.enum(["set", "remove"]), cloudflare_only: flag.optional() };
const timed = z
  .strictObject({ ...edit, value: z.int().min(0).optional() })
  .refine(
    ({ operation, value }) => (operation === "set") === (value !== undefined),
    "value goes with the operation set, and only with it",
  );
const each = (directives: string, schema: z.ZodType): z.ZodRawShape =>
  Object.fromEntries(directives.split(" ").map((name) => [name, schema]));
const computed = (compile: (text: string) => unknown): z.ZodType =>
  z.string().check(({ value, issues }) => {
    try {
      compile(value);
    } catch (error) {
      if (!(error instanceof ExpressionError)) throw error;
      issues.push({ code: "custom", input: value, message: error.message });
    }
  });
const valueOrExpression = some({ value: z.string(), expression: z.string() });
const headerEdits = z.strictObject({
  headers: z
    .record(
      // Of Cloudflare's own headers, a rule may remove one from a request.
      z.string().regex(/^(?!(x-)?cf-(?!connecting-ip$)|server$)[\w!#$%&'+.^`|~-]+$/i),
      z.strictObject({
        operation: z.enum(["set", "add", "remove"]),
        value: z.string().min(1).optional(),
        expression: computed(expressionText).optional(),
      }),
    )
    .refine(
      (headers) => Object.keys(headers).length <= MAX_HEADERS_PER_RULE,
      `at most ${MAX_HEADERS_PER_RULE} headers`,
    ),
});

const ACTIONS: Record<string, Record<string, z.ZodType>> = {
  [CACHE_PHASE]: { set_cache_settings: cacheSettings },
  [RESPONSE_PHASE]: {
    set_cache_settings: some({ strip_set_cookie: flag, strip_etags: flag, strip_last_modified: flag }),
    set_cache_tags: z
      .strictObject({
        operation: z.enum(["add", "remove", "set"]),
        values: names.optional(),
        expression: computed(expressionList).optional(),
      })
      .refine(({ values, expression }) => !values !== !expression, "give either values or an expression"),
    set_cache_control: some({
      ...each("max-age s-maxage stale-while-revalidate stale-if-error", timed),
      ...each("private no-cache", z.strictObject({ ...edit, qualifiers: names.optional() })),
      ...each(
        "no-store no-transform must-revalidate proxy-revalidate must-understand public immutable",
        z.strictObject(edit),
      ),
    }),
  },
  [ORIGIN_PHASE]: { route: z.looseObject({ host_header: z.string().min(1).optional() }) },
  [HEADER_PHASE]: { rewrite: headerEdits },
  [REQUEST_HEADER_PHASE]: {
    rewrite: headerEdits.refine(
      ({ headers }) => (headers.cookie?.operation ?? "remove") === "remove",
      "cookie can only be removed",
    ),
  },
  [REWRITE_PHASE]: {
    rewrite: z.strictObject({ uri: some({ path: valueOrExpression, query: valueOrExpression }) }),
  },
  [REDIRECT_PHASE]: {
    redirect: z.strictObject({
      from_value: z.strictObject({
        target_url: valueOrExpression,
        status_code: z.literal([301, 302, 303, 307, 308]).optional(),
        preserve_query_string: flag.optional(),
      }),
    }),
  },
};

function checkExpression(expression: unknown, phase: string, plan: Plan): void {
  if (typeof expression !== "string") refuse(20125, "a rule needs an expression");
  if (expression.length > MAX_EXPRESSION_LENGTH)
    refuse(20127, `expression size ${expression.length} exceeded maximum ${MAX_EXPRESSION_LENGTH}`);
  try {
    expressionTest(expression);
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    refuse(20127, `could not parse filter expression: ${error.message}`);
  }
  for (const node of allNodes(parseExpression(expression))) {
    const field = node.kind === "field" ? node.name : "";
    if (field.startsWith("http.response.") && !phase.startsWith("http_response_"))
      refuse(20127, `${field} is not available in the phase ${phase}`);
    if (field === "http.request.cookies" && !PLAN_LIMITS[plan].cookieMap)
      refuse(20120, `not entitled: the use of field ${field} needs the Pro plan`);
    if (node.kind === "compare" && node.operator === "matches" && !planFeatures(plan).regexRules) {
      refuse(20120, "not entitled: the use of operator Matches needs the Business plan");
    }
  }
}

function checkCacheSettings(settings: CacheSettings, plan: Plan): void {
  for (const [code, ttl] of [[20107, settings.edge_ttl] as const, [20108, settings.browser_ttl] as const]) {
    if (ttl && (ttl.mode === "override_origin") !== (ttl.default !== undefined))
      refuse(code, "default goes with override_origin, and only with it");
  }
  const ranges = (settings.edge_ttl?.status_code_ttl ?? [])
    .map(({ status_code: code, status_code_range: range }) => {
      const { from = code ?? 100, to = code ?? 999 } = range ?? {};
      if (!code === !range || (range && from >= to))
        refuse(20110, "give a status code, or a range whose from is below its to");
      return { from, to };
    })
    .sort((a, b) => a.from - b.from);
  if (ranges.some(({ from }, index) => from <= (ranges[index - 1]?.to ?? 0))) refuse(20110, "status codes overlap");

  const custom = settings.cache_key?.custom_key;
  const barred = custom?.header?.include?.find((name) =>
    /^(cf-.*|cookie|host|origin|range|accept(-.*)?|referer|user-agent)$/i.test(name),
  );
  if (barred) refuse(20115, `${barred} cannot be part of a cache key`);
  if (planFeatures(plan).customCacheKeys) return;
  if (custom && JSON.stringify(custom) !== '{"query_string":{"exclude":{"all":true}}}')
    refuse(20120, "not entitled to use the custom cache key override");
  const restricted = ["origin_cache_control", "additional_cacheable_ports", "read_timeout"].find(
    (name) => name in settings,
  );
  if (restricted) refuse(20120, `not entitled to use ${restricted}`);
}

/**
 * `beside` is the zone's other phases, since some share a limit.
 *
 * @throws ApiRefusal
 */
export function checkRules(rules: Rule[], phase: string, plan: Plan, beside: Rulesets = {}): void {
  const count = countedRules({ ...beside, [phase]: { rules } }, limitingPhase(phase)).length;
  const limit = PLAN_LIMITS[plan].rules;
  if (count > limit)
    refuse(50001, `exceeded the maximum number of rules in the phase ${phase}: ${count} out of ${limit}`);
  if (new Set(rules.map(({ ref }) => ref)).size < rules.length) refuse(20023, "two rules have the same ref");
  const actions = ACTIONS[phase];
  // Other phases are kept as they come, and have no effect on traffic.
  if (!actions) return;
  for (const { expression, action, action_parameters: parameters } of rules) {
    checkExpression(expression, phase, plan);
    const schema = Object.hasOwn(actions, action) ? actions[action] : undefined;
    if (!schema) refuse(20016, `the action ${action} is not allowed in the phase ${phase}`);
    if (phase === CACHE_PHASE && Object.keys(parameters ?? {}).some((name) => name.startsWith("strip_"))) {
      refuse(20250, `strip settings belong to the phase ${RESPONSE_PHASE}`);
    }
    const issue = schema.safeParse(parameters).error?.issues[0];
    if (issue) refuse(20018, `invalid action_parameters.${issue.path.join(".")}: ${issue.message}`);
    if (phase === CACHE_PHASE) checkCacheSettings(parameters as CacheSettings, plan);
  }
}
