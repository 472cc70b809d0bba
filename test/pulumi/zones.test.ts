import { describe, expect, test } from "vitest";
import { CACHE_PHASE, ORIGIN_PHASE, REQUEST_HEADER_PHASE } from "../../cloudflare/rulesets.js";
import { EdgeCache } from "../../index.js";
import { deployStack } from "../../infra/program.js";
import { ACCOUNT_ID, cacheRule, TOKEN, ZONE_ID } from "../support/sandbox.js";
import { changesOf, failureOf, useProject } from "./project.js";

const DASHBOARD = cacheRule(
  'starts_with(http.request.uri.path, "/account")',
  { cache: true },
  { description: "from the dashboard" },
);
const SMALL = {
  hosts: ["www.example.com"],
  tieredCache: "smart",
  routes: {
    account: { match: { paths: ["/account*"] }, cache: "bypass" },
    pages: { match: {}, cache: "respect-origin" },
  },
};

function inspector(project) {
  const rules = (phase = CACHE_PHASE) => project.account.state.rulesets[phase]?.rules ?? [];
  return {
    rules,
    everyRule: () =>
      Object.keys(project.account.state.rulesets)
        .sort()
        .flatMap((phase) => rules(phase)),
    /** Whose each Cache Rule is, in order, without repeats. */
    owners: () =>
      rules()
        .map(({ ref, description }) => /^cw_cachewright_([a-z]+)/.exec(ref)?.[1] ?? description)
        .filter((owner, index, all) => owner !== all[index - 1]),
    addRule: (rule) =>
      project.sandbox.api(
        "POST",
        `/zones/z/rulesets/${[...project.account.rulesets.values()].find(({ phase }) => phase === CACHE_PHASE).id}/rules`,
        rule,
      ),
  };
}

describe("staging and prod in one zone that has a dashboard rule", () => {
  const project = useProject();
  const { everyRule, owners } = inspector(project);
  const stacks = {};

  test("by default the preview stops, and says what is there and what to choose", async () => {
    await project.sandbox.setRules(CACHE_PHASE, [DASHBOARD]);
    for (const name of ["prod", "staging"]) {
      stacks[name] = await project.stack(name, deployStack);
      await stacks[name].setAllConfig({ zoneId: { value: ZONE_ID }, accountId: { value: ACCOUNT_ID } });
    }
    project.writes();
    expect(await failureOf(stacks.prod.preview())).toMatch(
      /has a ruleset of Cache Rules already.*"from the dashboard".*"adopt".*"share"/s,
    );
    const message = await failureOf(stacks.prod.up());
    expect([message.includes("Nothing was deployed"), project.writes()]).toEqual([true, []]);
  });

  test("sharing, both deploy, the dashboard's rule cannot undo a bypass, and second previews are empty", async () => {
    for (const stack of Object.values(stacks)) await stack.setConfig("ownership", { value: "share" });
    await stacks.prod.setConfig("cloudflare:apiToken", { value: TOKEN, secret: true });
    await stacks.prod.up();
    await stacks.staging.up();
    expect(owners()).toEqual(["from the dashboard", "prod", "staging"]);
    for (const host of ["www.example.com", "staging.example.com"]) {
      const statuses = [];
      for (const path of ["/assets/a.js", "/assets/a.js", "/account"])
        statuses.push((await project.get(host, path)).cache);
      expect(statuses).toEqual(["MISS", "HIT", "DYNAMIC"]);
    }
    await stacks.prod.refresh();
    expect([await changesOf(stacks.prod), await changesOf(stacks.staging)]).toEqual([{}, {}]);
    expect(project.stateText()).toContain("ZoneRules");
    expect(project.stateText()).not.toContain(TOKEN);
    expect(project.writes().filter((call) => call.startsWith("PUT /zones/ID/rulesets"))).toEqual([]);
  });

  test("an update that is cut off half-way is completed by the next, with no duplicates", async () => {
    project.edit("/checkout/*, ", "/checkout/*, /images/private/*, ");
    project.edit("name: images", "name: pictures");
    project.edit("name: assets", "name: builds");
    expect((await stacks.staging.preview({ diff: true })).stdout).toMatch(/~ private_bypass\s*: \{.*?~ expression/s);
    project.account.faults.push({ status: 403, path: "/rules", method: "POST", skip: 2, count: 99, applied: false });
    expect(await failureOf(stacks.staging.up())).toContain("asked to fail");
    project.account.faults.splice(0, 1, { status: 500, path: "/rules", method: "POST", applied: true });
    await stacks.staging.up();

    const refs = everyRule()
      .map(({ ref }) => ref)
      .filter((ref) => ref.includes("staging"));
    expect([refs.length, new Set(refs).size, refs.filter((ref) => /images|assets/.test(ref))]).toEqual([13, 13, []]);
    await stacks.staging.refresh();
    expect(await changesOf(stacks.staging)).toEqual({});
  });

  test("destroying staging leaves prod's and the dashboard's rules, and tiered caching, exactly as they were", async () => {
    const [rules, settings] = [
      everyRule().filter(({ ref }) => !ref.includes("staging")),
      [...project.account.settings],
    ];
    await stacks.staging.destroy();
    expect([everyRule(), [...project.account.settings]]).toEqual([rules, settings]);
    expect([settings.length, owners(), [...project.account.scripts.keys()]]).toEqual([
      2,
      ["from the dashboard", "prod"],
      [expect.stringContaining("prod")],
    ]);
  });
});

describe("changing between the modes", () => {
  const project = useProject();
  const { rules, everyRule, owners, addRule } = inspector(project);
  let ownership = "own";
  let stack = {};

  test("an owner stops for a rule that someone has added since", async () => {
    stack = await project.stack(
      "prod",
      () => void new EdgeCache("site", { policy: SMALL, zoneId: ZONE_ID, ownership }),
    );
    await stack.up();
    await addRule(DASHBOARD);
    project.writes();
    for (const options of [{}, { continueOnError: true }])
      expect(await failureOf(stack.up(options))).toMatch(/Someone has added to the Cache Rules.*"from the dashboard"/s);
    expect(project.writes()).toEqual([]);
  });

  test("adopting keeps that rule, before the policy's, with no moment without rules", async () => {
    const ids = everyRule()
      .map(({ id }) => id)
      .sort();
    const counts = new Set();
    project.afterCall = () => counts.add(everyRule().length);
    ownership = "adopt";
    await stack.up();
    project.afterCall = undefined;
    expect([
      owners(),
      everyRule()
        .map(({ id }) => id)
        .sort(),
      [...counts],
    ]).toEqual([["from the dashboard", "prod"], ids, [ids.length]]);
    // The next update drops the two whole rulesets from the state, and touches nothing at Cloudflare.
    project.writes();
    expect((await stack.up()).summary.resourceChanges).toMatchObject({ delete: 2 });
    expect([project.writes(), await changesOf(stack)]).toEqual([[], {}]);
  });

  test("a rule added later is pointed out, and a refresh puts the policy's after it", async () => {
    await addRule({ ...DASHBOARD, description: "later" });
    await addRule(cacheRule('http.request.uri.path eq "/cart"', { cache: false }, { description: "their bypass" }));
    expect((await stack.up({ refresh: true })).stdout).toContain("could undo its bypasses");
    expect(owners()).toEqual(["from the dashboard", "later", "prod", "their bypass"]);
  });

  test("going back to own is refused while others have rules, and destroy leaves them", async () => {
    const theirs = rules().filter(({ ref }) => !ref.startsWith("cw_"));
    ownership = "own";
    expect(await failureOf(stack.up())).toContain("Someone has added");
    await stack.destroy();
    expect(everyRule()).toEqual(theirs);
    expect(Object.keys(project.account.state.rulesets)).toEqual([CACHE_PHASE]);
  });
});

describe("several policies", () => {
  const project = useProject();
  const blog = { hosts: ["blog.example.com"], routes: { pages: { match: {}, cache: "micro", runOn: "worker" } } };

  test("one component carries them, and drops one's rules when it leaves the list", async () => {
    let policy = [SMALL, blog];
    const stack = await project.stack(
      "prod",
      () => void new EdgeCache("site", { policy, zoneId: ZONE_ID, accountId: ACCOUNT_ID }),
    );
    await stack.up();
    await project.get("blog.example.com", "/account");
    expect([
      (await project.get("blog.example.com", "/account")).cache,
      (await project.get("www.example.com", "/account")).cache,
    ]).toEqual(["HIT", "DYNAMIC"]);
    policy = [SMALL];
    await stack.up();
    expect(JSON.stringify(project.account.state)).not.toContain("blog.example.com");
    policy = [SMALL, { ...blog, hosts: ["*.example.com"] }];
    expect(await failureOf(stack.preview())).toContain("Give each host one policy");
  });

  test("two components cannot own one zone", async () => {
    // With no Worker to ask the account about, the second is refused before the first has seen the other stack's rules.
    const stack = await project.stack("twice", () => {
      for (const [name, policy] of Object.entries({ a: SMALL, b: { ...SMALL, hosts: blog.hosts } }))
        new EdgeCache(name, { policy, zoneId: "2".repeat(32), accountId: ACCOUNT_ID, ownership: "adopt" });
    });
    expect(await failureOf(stack.preview())).toContain("Two EdgeCache components use one zone");
  });
});

const HEADER_RULE = {
  expression: "true",
  action: "rewrite",
  action_parameters: { headers: { a: { operation: "remove" } } },
};

describe("a zone full of others' request header rules", () => {
  const project = useProject();

  test("stops an update that needs a Transform Rule before it writes anything", async () => {
    await project.sandbox.setRules(REQUEST_HEADER_PHASE, Array(10).fill(HEADER_RULE));
    const policy = { ...SMALL, securityHeaders: true };
    const stack = await project.stack("prod", () => void new EdgeCache("site", { policy, zoneId: ZONE_ID }));
    project.writes();
    expect(await failureOf(stack.up())).toMatch(/Nothing was deployed.*Transform Rules and others have 10/s);
    expect(project.writes()).toEqual([]);
  });
});

describe.each([
  ["own", 1, /are someone else's/],
  ["adopt", 9, /Make room among the zone's Transform Rules/],
])("under %s, beside %i request header rules of someone else's", (ownership, count, fix) => {
  const project = useProject();

  test("the rule against spoofed headers is left out with a warning, and the Worker still takes them off", async () => {
    await project.sandbox.setRules(REQUEST_HEADER_PHASE, Array(count).fill(HEADER_RULE));
    const policy = {
      hosts: "www.example.com",
      routes: {
        assets: { match: { extensions: "js" }, cache: "static-forever" },
        pages: { match: {}, cache: "micro", origin: { tenantHeader: "x-tenant" } },
      },
    };
    const args = { policy, zoneId: ZONE_ID, accountId: ACCOUNT_ID, ownership };
    const stack = await project.stack("prod", () => void new EdgeCache("site", args));
    const { stdout } = await stack.up();
    expect(stdout).toMatch(/_forged is left out, so clients can spoof the headers/);
    expect(stdout).toMatch(fix);
    expect(project.account.state.rulesets[REQUEST_HEADER_PHASE].rules.length).toBe(count);
    await project.get("www.example.com", "/a.js", { "x-tenant": "globex" });
    expect(project.origin.seen("/a.js")[0].headers).not.toHaveProperty("x-tenant");
    expect(await changesOf(stack)).toEqual({});
  });
});

describe("a host has one owner", () => {
  const project = useProject();
  const careless = { ...SMALL, routes: { pages: { match: {}, cache: "public-html" } } };
  const sharing = (name, policy) => void new EdgeCache(name, { policy, zoneId: ZONE_ID, ownership: "share" });

  test("a second stack cannot undo the first one's bypass", async () => {
    await (await project.stack("prod", () => sharing("site", SMALL))).up();
    const staging = await project.stack("staging", () => sharing("site", careless));
    project.writes();
    const message = await failureOf(staging.up());
    await project.get("www.example.com", "/account");
    expect((await project.get("www.example.com", "/account")).cache).toBe("DYNAMIC");
    expect(message).toMatch(/Another stack has rules for www\.example\.com.*cachewright\/prod/s);
    expect(project.writes()).toEqual([]);
  });

  test("nor can a second component, before either is deployed", async () => {
    const stack = await project.stack("twice", () => {
      sharing("a", { ...SMALL, hosts: ["a.shop.example.com"] });
      sharing("b", { ...careless, hosts: ["*.shop.example.com"] });
    });
    expect(await failureOf(stack.up())).toMatch(/Two EdgeCache components cover \*\.shop\.example\.com/);
    expect(JSON.stringify(project.account.state.rulesets)).not.toContain("ends_with(http.host");
  });
});

const PAGES = {
  hosts: "www.example.com",
  signedIn: { cookies: ["session"] },
  routes: { pages: { match: {}, cache: "public-html" } },
};

async function statusesOf(project, path, ...cookies) {
  const statuses = [];
  for (const cookie of cookies) statuses.push((await project.get("www.example.com", path, cookie && { cookie })).cache);
  return statuses;
}

describe("with an Origin Rule that overrides Host", () => {
  const project = useProject();

  test("preview and up warn, until the policy names the upstream host", async () => {
    const override = { expression: "true", action: "route", action_parameters: { host_header: "app.example.net" } };
    await project.sandbox.setRules(ORIGIN_PHASE, [override]);
    let policy = PAGES;
    const stack = await project.stack("prod", () => void new EdgeCache("site", { policy, zoneId: ZONE_ID }));
    const advice = 'upstreamHosts: { "www.example.com": ["app.example.net"] }';
    expect((await stack.preview()).stdout).toContain(advice);
    expect((await stack.up()).stdout).toContain(advice);

    policy = { ...PAGES, upstreamHosts: { "www.example.com": ["app.example.net"] } };
    expect((await stack.up()).stdout).not.toContain(advice);
    expect(await statusesOf(project, "/a", "login=1", undefined, undefined)).toEqual(["BYPASS", "MISS", "HIT"]);
  });
});

describe("in a zone that refuses the test for analytics cookies", () => {
  const project = useProject();

  test("the update does without it and says so, and takes it up once the zone accepts it", async () => {
    const stack = await project.stack("prod", () => void new EdgeCache("site", { policy: PAGES, zoneId: ZONE_ID }));
    await project.sandbox.api("PUT", "/sandbox/faults", [{ status: 400, method: "PUT", path: "entrypoint" }]);
    expect((await stack.up()).stdout).toContain("Cloudflare refuses the rule that tells analytics cookies");
    expect(await statusesOf(project, "/a", "_gid=1", undefined, "_gid=2")).toEqual(["BYPASS", "MISS", "HIT"]);
    expect(await changesOf(stack)).toEqual({});

    await stack.up();
    expect(await statusesOf(project, "/b", "_gid=1", "_gid=2")).toEqual(["MISS", "HIT"]);
  });
});
