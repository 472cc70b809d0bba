// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are Terraform's templates
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { CACHE_PHASE } from "../../../../cloudflare/rulesets.js";
import { folderWith } from "../../../../test/support/files.js";
import { readRules } from "../read-rules.js";

afterEach(() => vi.unstubAllEnvs());

function read(files, names = ["."], hosts = []) {
  const folder = folderWith(files);
  return readRules(
    names.map((name) => ({ name, path: join(folder, name) })),
    { hosts },
  );
}

const ruleset = (body, name = "cache", phase = CACHE_PHASE) =>
  `resource "cloudflare_ruleset" "${name}" {\n  zone_id = var.zone\n  phase = "${phase}"\n  ${body}\n}\n`;
const rule = (expression) =>
  `{ action = "set_cache_settings", expression = ${expression}, action_parameters = { cache = false } }`;
const bypass = (expression, name) => ruleset(`rules = [${rule(expression)}]`, name);
const pageRule = (name, target, rest) =>
  `resource "cloudflare_page_rule" "${name}" {\n  target = "${target}"\n  ${rest}\n}\n`;
const expressions = ({ cache }) => cache.map(({ expression }) => expression);
const notes = (found) => found.notes.map(({ source, message }) => `${source} ${message}`).join("\n");

test("provider 4's blocks and provider 5's attributes give the same rule", () => {
  const blocks = `rules {
    action     = "set_cache_settings"
    expression = true
    action_parameters {
      cache = "true"
      edge_ttl {
        mode    = "override_origin"
        default = 0
        status_code_ttl {
          status_code_range { from = 400 }
          value = -1
        }
      }
      cache_key {
        custom_key {
          query_string { exclude = ["*"] }
        }
      }
    }
  }`;
  const settings = {
    cache: true,
    edge_ttl: {
      mode: "override_origin",
      default: 0,
      status_code_ttl: [{ status_code_range: { from: 400 }, value: -1 }],
    },
    cache_key: { custom_key: { query_string: { exclude: { all: true } } } },
  };
  const written = { action: "set_cache_settings", expression: "true", action_parameters: settings };
  const expected = [{ ...written, enabled: true, phase: CACHE_PHASE, zone: "var.zone" }];
  expect(read({ "a.tf": ruleset(blocks) }).cache).toEqual(expected);
  expect(read({ "a.tf": ruleset(`rules = [${JSON.stringify(written)}]`) }).cache).toEqual(expected);
});

test("dynamic blocks keep their place among the others, and a variable's type applies", () => {
  const found = read({
    "variables.tf": `variable "paths" {
      type    = set(object({ path = string, ttl = optional(number, 60), on = optional(bool) }))
      default = [{ path = "b", ttl = "5" }, { path = "a" }]
    }`,
    "cache.tf": ruleset(`rules { expression = "first" }
      dynamic "rules" {
        for_each = var.paths
        iterator = it
        content {
          expression = it.value.path
          enabled    = it.value.on
          dynamic "action_parameters" {
            for_each = [it.value.ttl]
            content { read_timeout = action_parameters.value }
          }
        }
      }
      rules { expression = "last" }`),
  });
  expect(found.cache.map(({ expression, action_parameters }) => [expression, action_parameters.read_timeout])).toEqual([
    ["first", undefined],
    ["a", 60],
    ["b", 5],
    ["last", undefined],
  ]);
});

test("count and for_each make a ruleset each, and zones are told apart", () => {
  const each = `resource "cloudflare_zone" "z" {
      for_each = toset(["b.example", "a.example"])
      name     = each.key
    }
    ${ruleset(`for_each = cloudflare_zone.z\nrules = [${rule("each.value.name")}]`).replace("var.zone", "each.value.id")}`;
  expect(read({ "a.tf": each, "b.tf": ruleset(`count = 0\nrules = var.none`, "off") }).cache).toMatchObject([
    { expression: "a.example", zone: 'cloudflare_zone.z["a.example"].id' },
    { expression: "b.example", zone: 'cloudflare_zone.z["b.example"].id' },
  ]);
});

describe("variables", () => {
  const names = ["a", "b", "c", "d", "e"];
  const files = {
    "main.tf": `${names.map((name) => `variable "${name}" { default = 0 }\n`).join("")}${bypass(`join("", [${names.map((name) => `var.${name}`)}])`)}`,
    "terraform.tfvars": "c = 2\nd = 2\ne = 2",
    "x.auto.tfvars.json": { d: 3, e: 3 },
    "prod.tfvars": "e = 4",
  };

  test("come from the default, the environment, the files beside and those given, in that order", () => {
    for (const name of ["b", "c"]) vi.stubEnv(`TF_VAR_${name}`, "1");
    expect(expressions(read(files, ["prod.tfvars", "main.tf"]))).toEqual(["01234"]);
  });

  test("a file that was not read is noted, and so is a value that another overrules", () => {
    const found = read(files);
    expect(expressions(found)).toEqual(["00233"]);
    expect(notes(found)).toMatch(/d is also set at terraform.tfvars:2.*\nprod.tfvars It was not read/s);
  });

  test("a collection in the environment is an expression", () => {
    vi.stubEnv("TF_VAR_list", '["a", "b"]');
    expect(expressions(read({ "a.tf": `variable "list" { type = list(string) }\n${bypass("var.list[1]")}` }))).toEqual([
      "b",
    ]);
  });
});

test("one file uses what lies beside it, and notes the rules there", () => {
  const files = {
    "a.tf": bypass("local.a"),
    "b.tf": `locals { a = yamldecode(file("\${path.module}/a.yaml")).a }\n${bypass('"b"', "other")}`,
    "a.yaml": "a: from a file",
    "broken.tf": "output {{",
  };
  const found = read(files, ["a.tf"]);
  expect(expressions(found)).toEqual(["from a file"]);
  expect(notes(found)).toContain("b.tf:2 cloudflare_ruleset.other is in a file that was not given");
  expect(read(files, ["b.tf", "a.tf"])).toEqual(read(files));
});

test("an override replaces attributes and locals, and a template file is filled in", () => {
  const found = read({
    "main.tf": `locals { a = 1 }\n${bypass('"old"')}`,
    "a_override.tf": `locals { a = 2 }\nresource "cloudflare_ruleset" "cache" {\n rules = [${rule('templatefile("t.tpl", { a = local.a })')}]\n}`,
    "t.tpl": 'a is "${a}"',
  });
  expect(expressions(found)).toEqual(['a is "2"']);
});

test("JSON syntax, from a file or from standard input", () => {
  const content = { expression: '${format("%s", rules.value)}', action_parameters: [{ cache: false }] };
  const json = {
    variable: { paths: { type: "set(string)", default: ["b", "${a}"] } },
    resource: {
      cloudflare_ruleset: {
        cache: { "//": "${", phase: CACHE_PHASE, dynamic: { rules: { for_each: "${var.paths}", content } } },
      },
    },
  };
  const found = read({ "main.tf.json": json });
  expect(found.cache).toMatchObject(
    ["${a}", "b"].map((expression) => ({ expression, action_parameters: { cache: false } })),
  );
  expect(readRules([{ name: "-", text: JSON.stringify(json) }])).toEqual(found);
  expect(expressions(readRules([{ name: "-", text: bypass('"a"') }]))).toEqual(["a"]);
});

describe("modules", () => {
  const site = `variable "name" {}\noutput "host" { value = "\${var.name}.example" }\n${bypass("var.name")}`;
  const remote = 'module "cdn" {\n source = "acme/zone/cloudflare"\n name = "r"\n page_rules = []\n}';

  test("get their arguments and give their outputs", () => {
    const main = `module "site" {\n source = "./site"\n count = 2\n name = "s\${count.index}"\n}\n${bypass("module.site[1].host")}`;
    expect(expressions(read({ "main.tf": main, "site/main.tf": site }))).toEqual(["s0", "s1", "s1.example"]);
  });

  test("are found where terraform init has put them", () => {
    const Modules = [{ Key: "cdn", Dir: ".terraform/modules/cdn" }];
    const files = {
      "main.tf": remote,
      ".terraform/modules/modules.json": { Modules },
      ".terraform/modules/cdn/a.tf": site,
    };
    expect(expressions(read(files))).toEqual(["r"]);
  });

  test("that are not here are an error if they seem to make rules, and else a note", () => {
    expect(() => read({ "main.tf": `${bypass('"a"')}${remote}` })).toThrow(/main.tf:6 .*terraform get.*--zone/);
    const other = 'module "net" { source = "acme/net/aws" }';
    expect(notes(read({ "main.tf": `${bypass('"a"')}${other}` }))).toContain("module.net comes from acme/net/aws");
  });
});

describe("Page Rules", () => {
  test("of provider 4 are active by default, and of provider 5 disabled", () => {
    const found = read({
      "a.tf":
        pageRule("five", "a.example/5", 'actions = { cache_level = "bypass", ssl = var.ssl }') +
        pageRule(
          "four",
          "a.example/4",
          `priority = 2
          actions {
            browser_cache_ttl = "0"
            disable_apps      = true
            cache_ttl_by_status {
              codes = "400-499"
              ttl   = -1
            }
            cache_key_fields {
              query_string { ignore = true }
            }
          }`,
        ),
    });
    expect(found.page).toMatchObject([
      { target: "a.example/4", priority: 2, status: "active" },
      { target: "a.example/5", priority: 1, status: "disabled" },
    ]);
    expect(found.page.map(({ actions }) => actions)).toEqual([
      [
        { id: "browser_cache_ttl", value: 0 },
        { id: "disable_apps" },
        { id: "cache_ttl_by_status", value: { "400-499": -1 } },
        { id: "cache_key_fields", value: { query_string: { exclude: "*" } } },
      ],
      [{ id: "cache_level", value: "bypass" }, { id: "ssl" }],
    ]);
    expect(notes(found)).toContain("five has no status");
  });

  test("an unknown target stops the import only where it could keep a request from a caching rule", () => {
    const unknown = pageRule("b", "a.example/${var.path}", 'actions { ssl = "full" }');
    expect(notes(read({ "a.tf": bypass('"a"') + unknown }))).toContain("does not affect caching");
    const caching = pageRule("a", "a.example/*", 'actions { cache_level = "cache_everything" }');
    expect(() => read({ "a.tf": caching + unknown })).toThrow("var.path has no value");
  });
});

test("what does not affect caching need not be known", () => {
  const found = read({
    "a.tf":
      ruleset('name = nope()\nrules = [{ expression = "a", description = var.text }]') +
      ruleset('rules = [{ action = "block", expression = var.ips }]', "waf", "http_request_firewall_custom") +
      ruleset("for_each = var.zones\nrules = each.value", "limits", "http_ratelimit"),
  });
  expect(found.cache).toMatchObject([{ expression: "a" }, { action: "block", phase: "http_request_firewall_custom" }]);
  expect(notes(found)).toContain("cloudflare_ruleset.limits is of the phase http_ratelimit, and was not read");
});

test.each([
  [`variable "a" {}\n${bypass("var.a")}`, /^a.tf:5 {2}var.a has no value.*TF_VAR_a.*\.tfvars/],
  [bypass("local.a"), "a.tf:4  local.a is not declared"],
  [`locals { a = local.a }\n${bypass("local.a")}`, "local.a depends on itself"],
  [`data "http" "a" {}\n${bypass("data.http.a.body")}`, "a.tf:5  data.http.a.body is not in the files"],
  [bypass("md5(1)"), "a.tf:4  This uses the function md5"],
  [bypass('file("gone")'), "there is no such file"],
  [ruleset(`count = var.on ? 1 : 0\nrules = [${rule('"a"')}]`), "a.tf:4  var.on has no value"],
  [ruleset(`rules = [${rule('"a"')}, var.more]`), "var.more has no value"],
  [ruleset('rules = [{ expression = "a", enabled = var.on }]'), "var.on has no value"],
  [ruleset('rules = [{ expression = "a", action_parameters = { cache = var.on } }]'), "var.on has no value"],
  [ruleset('dynamic "rules" {\nfor_each = var.all\ncontent {}\n}\nrules { expression = "a" }'), "a.tf:5  var.all"],
  [ruleset("rules = []", "a", "${var.phase}"), "var.phase has no value"],
  [ruleset('rules = [{ action = "set_cache_settings" }]'), "neither a Cache Rule nor a Page Rule"],
  [bypass('"\\.css"'), "a.tf:4  This cannot be read as Terraform"],
  [bypass(`${"[".repeat(5000)}${"]".repeat(5000)}`), "a.tf:4  This is nested too deep"],
  ['variable "a" {}', "There are no rules in"],
])("is refused with its location and the fix (%#)", (text, cause) => {
  const message = expect.toSatisfy((said) => said.includes("--zone") && new RegExp(cause).test(said));
  expect(() => read({ "a.tf": text })).toThrow(expect.objectContaining({ name: "InputError", message }));
});

test("a module that calls itself is refused", () => {
  expect(() => read({ "a.tf": 'module "a" { source = "./" }' })).toThrow("Look for a cycle");
});

describe("a value that is not resolved points to terraform show -json", () => {
  const pointing = (cause) =>
    expect.toSatisfy(({ message }) => message.includes(cause) && message.split("`terraform show -json`").length === 2);
  const errorOf = (action) => {
    try {
      return action();
    } catch (error) {
      return error;
    }
  };

  test.each([
    ["var.a has no value", bypass("var.a")],
    ["module.m.var.a has no value", 'module "m" { source = "./m" }', { "m/a.tf": bypass("var.a") }],
    ["is not declared", bypass("local.a")],
    ["may be declared in a file", bypass("local.a"), { "b.tf": "locals {{" }],
    ["depends on itself", `locals { a = local.a }\n${bypass("local.a")}`],
    ["is not in the files", `data "http" "a" {}\n${bypass("data.http.a.body")}`],
    ["Set TF_WORKSPACE", bypass("terraform.workspace")],
    ["cannot be used as a whole", bypass("var")],
    ["uses the function md5", bypass("md5(1)")],
    ["is too large to evaluate", bypass('indent(9999999999, "a")')],
    ["cannot be evaluated", bypass("[][0]")],
    ["file fails", bypass('file("gone")')],
    ["templatefile fails", bypass('templatefile("t", {})'), { t: "${" }],
    ["Give --host", bypass(JSON.stringify('http.host eq "www.${var.d}"'))],
    ["var.path has no value", pageRule("a", "a.example/${var.path}", 'actions { cache_level = "bypass" }')],
    ["seems to make rules", 'module "cdn" {\n source = "acme/zone/cloudflare"\n page_rules = []\n}'],
    ["more than 20 deep", 'module "a" { source = "./" }'],
    ["cannot be read as Terraform", bypass('"\\.css"')],
  ])("in an error: %s", (cause, text, more = {}) => {
    expect(errorOf(() => read({ "a.tf": text, ...more }))).toEqual(pointing(cause));
  });

  test("in an error about standard input", () => {
    expect(errorOf(() => readRules([{ name: "-", text: bypass('file("a")') }]))).toEqual(pointing("on standard input"));
  });

  test("in an error of the parser's process", () => {
    vi.stubEnv("NODE_OPTIONS", "--no-such-option");
    expect(errorOf(() => read({ "a.tf": bypass('"a"') }))).toEqual(pointing("The parser for Terraform failed"));
  });

  test.each([
    ["which is not here", 'module "net" { source = "acme/net/aws" }'],
    ["of the phase http_ratelimit", ruleset("rules = var.limits", "limits", "http_ratelimit")],
    ["a Page Rule that", pageRule("b", "a.example/${var.path}", 'actions { ssl = "full" }')],
    ["var.d has no value", bypass(JSON.stringify('http.host eq "www.${var.d}"'), "other")],
  ])("in a note: %s", (cause, text) => {
    expect(read({ "a.tf": bypass('"a"') + text }, ["."], ["www.example.com"]).notes).toEqual([pointing(cause)]);
  });
});

describe("a domain that is missing", () => {
  const withHosts = (condition, ...hosts) => read({ "a.tf": bypass(JSON.stringify(condition)) }, ["."], hosts);

  test.each([
    ['http.host eq "www.${var.d}"', ["www.example.co.uk"], "example.co.uk"],
    ['http.host in {"${var.d}" "cdn.${var.d}"}', ["example.com"], "example.com"],
    ['http.request.full_uri wildcard "https://*.${var.d}/a/*"', ["www.example.com"], "example.com"],
    ['http.host eq "${var.d}"', ["shop.example.com", "example.com"], "example.com"],
  ])("in %s is settled by %s", (condition, hosts, domain) => {
    const found = withHosts(condition, ...hosts);
    expect(expressions(found)).toEqual([condition.replaceAll("${var.d}", domain)]);
    expect(notes(found)).toContain(`var.d has no value. It is assumed to be ${domain}`);
  });

  test.each([
    ['http.host eq "www.${var.d}"', []],
    ['http.host eq "www.${var.d}"', ["cdn.example.com"]],
    ['http.host eq "www.${var.d}"', ["www.a.example", "www.b.example"]],
    ['http.host eq "${var.d}"', ["www.example.com"]],
    ['http.host wildcard "*.${var.d}"', ["a.b.example.com"]],
    ['http.host eq "${var.d}.example.com"', ["www.example.com"]],
    ['http.host eq "www.${var.d}" and http.cookie contains "${var.d}"', ["www.example.com"]],
  ])("in %s is not guessed from %j", (condition, hosts) => {
    expect(() => withHosts(condition, ...hosts)).toThrow("var.d has no value");
  });

  test("may be a secret, or the name of a zone that is looked up", () => {
    const target = 'a.${lookup(data.cloudflare_zones.z.zones[0], "name")}/*';
    const text = `data "cloudflare_zones" "z" {}\n${pageRule("a", target, 'actions { cache_level = "bypass" }')}`;
    expect(read({ "a.tf": text }, ["."], ["a.example.com"]).page[0].target).toBe("a.example.com/*");
    expect(() => read({ "a.tf": text })).toThrow("--host with a host that the rules name, as in a.example.com");
  });
});
