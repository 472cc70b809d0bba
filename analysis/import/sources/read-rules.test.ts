import { describe, expect, test } from "vitest";
import { stringify } from "yaml";
import { CACHE_PHASE } from "../../../cloudflare/rulesets.js";
import { readRules } from "./read-rules.js";

const read = (data, name = "rules.json") =>
  readRules([{ name, text: typeof data === "string" ? data : JSON.stringify(data) }]);

const action = "set_cache_settings";
const SETTINGS = {
  cache: true,
  edge_ttl: { mode: "respect_origin", status_code_ttl: [{ status_code_range: { from: 500 }, value: 0 }] },
  cache_key: {
    custom_key: {
      query_string: { include: { list: ["a"] } },
      header: { check_presence: ["b"], contains: { "X-myHeader": ["c"] } },
    },
  },
};
const RULE = { action, expression: "true", enabled: true, action_parameters: SETTINGS };
const RULESET = { zone_id: "z", phase: CACHE_PHASE, rules: [RULE] };
const FOUND = [{ ...RULE, phase: CACHE_PHASE, zone: "z" }];
const page = (value, priority) => ({
  targets: [{ target: "url", constraint: { operator: "matches", value } }],
  actions: [{ id: "cache_level", value: "bypass" }],
  priority,
});

test.each([
  ["a rule alone", RULE],
  ["an envelope", { success: true, errors: [], result: { rules: [{ ...RULE, id: "1", version: "2" }] } }],
  ["keys of one's own", { notes: ["a"], cdn: { cacheRules: [RULE] } }],
  ["a map by name", { rules: { first: RULE } }],
  ["YAML in several documents", `a: 1\n---\n${stringify({ rules: [RULE] })}`],
])("rules are found in %s", (_what, data) => expect(read(data, "-").cache).toEqual([RULE]));

test("the phase and the zone may be keys", () => {
  expect(read({ "a.example": { [CACHE_PHASE]: [RULE] }, "b.example": { http_ratelimit: [RULE] } }).cache).toMatchObject(
    [
      { zone: "a.example", phase: CACHE_PHASE },
      { zone: "b.example", phase: "http_ratelimit" },
    ],
  );
});

test("YAML's no is false", () => {
  expect(read("- { expression: true, enabled: no, action_parameters: { cache: no } }", "a.yml").cache).toEqual([
    { expression: "true", enabled: false, action_parameters: { cache: false } },
  ]);
});

test("what the API does not have stays, and so does a parameter named *", () => {
  const cache_key = { custom_key: { query_string: { exclude: { list: ["*"] } } } };
  const rule = { ...RULE, mySettings: { edgeTtl: 1 }, action_parameters: { polish: [{ level: 0 }], cache_key } };
  expect(read([rule]).cache).toEqual([rule]);
});

test("Page Rules come from the highest priority down, also as people write them", () => {
  const byHand = { url: "b.example/*", priority: "2", actions: { cacheLevel: "bypass" } };
  const actions = [{ id: "cache_level", value: "bypass" }];
  expect(read({ page_rules: [page("a.example/*", 1), byHand] }).page).toEqual([
    { target: "b.example/*", priority: 2, actions },
    { target: "a.example/*", priority: 1, actions },
  ]);
});

describe("Terraform's records", () => {
  const type = "cloudflare_ruleset";
  const address = `module.a.${type}.cache`;
  const root_module = (values) => ({ child_modules: [{ resources: [{ mode: "managed", type, address, values }] }] });

  test("a state of provider 4, without data sources and what is being replaced", () => {
    const status = { status_code: null, status_code_range: [{ from: 500, to: 0 }], value: 0 };
    const header = [{ check_presence: ["b"], include: [], contains: { "X-myHeader": ["c"] } }];
    const parameters = {
      cache: true,
      browser_ttl: [],
      host_header: "",
      edge_ttl: [{ mode: "respect_origin", default: 0, status_code_ttl: [status] }],
      cache_key: [{ custom_key: [{ query_string: [{ include: ["a"], exclude: null }], header, user: [] }] }],
    };
    const attributes = {
      ...RULESET,
      rules: [{ ...RULE, description: "", logging: [], action_parameters: [parameters] }],
    };
    const actions = [{ cache_level: "bypass", ssl: "", disable_apps: false, edge_cache_ttl: "0", minify: [] }];
    const found = read({
      version: 4,
      resources: [
        { mode: "managed", type, instances: [{ attributes }, { deposed: "1", attributes }] },
        { mode: "data", type, instances: [{ attributes }] },
        { type: "cloudflare_page_rule", name: "a", instances: [{ attributes: { target: "a.example/*", actions } }] },
      ],
    });
    expect(found.cache).toEqual(FOUND);
    expect(found.page[0].actions).toEqual([{ id: "cache_level", value: "bypass" }]);
  });

  test("terraform show, of a state and of a plan", () => {
    expect(read({ values: { root_module: root_module(RULESET) } }).cache).toEqual(FOUND);
    const plan = (marks) => ({
      prior_state: { values: { root_module: root_module({ ...RULESET, rules: [RULE, RULE] }) } },
      planned_values: { root_module: root_module(RULESET) },
      resource_changes: [{ address, change: { after_unknown: { id: true, rules: [marks] } } }],
    });
    expect(read(plan({ id: true, ref: true, logging: true })).cache).toEqual(FOUND);
    expect(() => read(plan({ action_parameters: { browser_ttl: true } }))).toThrow(
      `${address}.rules[0].action_parameters.browser_ttl is known only after the plan is applied. Apply it, then import the output of \`terraform show -json\``,
    );
  });
});

describe("a Pulumi export", () => {
  const actionParameters = {
    __defaults: ["cache"],
    cache: true,
    edgeTtl: { mode: "respect_origin", statusCodeTtls: [{ statusCodeRange: { from: 500 }, value: 0 }] },
    cacheKey: {
      customKey: {
        queryString: { include: { lists: ["a"] } },
        header: { checkPresences: ["b"], contains: { "X-myHeader": ["c"] } },
      },
    },
  };
  const rules = [{ action, expression: "true", actionParameters }];
  const secret = (content) => ({ "4dabf18193072939515e22adb298388d": "1b47061264138c4ac30d75fd1eb44270", ...content });
  const stack = (rules) => {
    const outputs = { zoneId: "z", phase: CACHE_PHASE, rules };
    const resource = { urn: "urn:a::cache", type: "cloudflare:index/ruleset:Ruleset", inputs: outputs, outputs };
    return { version: 3, deployment: { resources: [resource, { ...resource, delete: true }] } };
  };

  test("gives each rule once, with the API's names", () => expect(read(stack(rules)).cache).toEqual(FOUND));

  test("needs its secrets shown", () => {
    expect(read(stack(secret({ plaintext: JSON.stringify(rules) }))).cache).toEqual(FOUND);
    expect(() => read(stack(secret({ ciphertext: "x" })))).toThrow(/cache.rules is encrypted.*--show-secrets/);
    expect(() => read(stack(secret({ ciphertext: "x" })))).not.toThrow("terraform");
  });
});

test.each([
  [{ a: 1 }, "There are no rules in in"],
  [{ success: true, result: [] }, "There are no rules in in"],
  [{ success: false, errors: [{ code: 7 }] }, 'an error from the API, not its rules: [{"code":7}]'],
  [[RULE, { expresion: "true" }], 'neither a Cache Rule nor a Page Rule: {"expresion"'],
  [{ rules: [RULE], page_rules: [{ match: "a.example/*" }] }, 'nor a Page Rule: {"match"'],
  [{ ...RULE, action_parameters: "cache" }, 'nor a Page Rule: "cache"'],
  ["[".repeat(1e5) + "]".repeat(1e5), "nested more than 100 deep"],
  ["a: &a [*a, *a]", "nested more than 100 deep"],
  ["a: 1\na: 2", "in:2  This is not valid YAML"],
  [`rules:\n- action: ${action}\n  expression: http.host eq "{{ host }}"`, "in:3  {{ host }} is a placeholder"],
])("is refused (%#)", (data, cause) => expect(() => read(data, "in")).toThrow(cause));

test("beside rules, an empty API response is a note and a file without rules an error", () => {
  const zone = { name: "zone", data: [RULE], notes: ["Its Page Rules were not read."] };
  expect(readRules([zone, { name: "pages", data: { result: [] } }]).notes).toEqual([
    { source: "zone", message: "Its Page Rules were not read." },
    { source: "pages", message: "It has no rules." },
  ]);
  expect(() => readRules([zone, { name: "other", data: { a: 1 } }])).toThrow("There are no rules in other.");
});
