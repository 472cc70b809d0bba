import Cloudflare from "cloudflare";
import { expect, onTestFinished, test } from "vitest";
import { CACHE_PHASE, REWRITE_PHASE } from "../../cloudflare/rulesets.js";
import { compile } from "../../compiler/compile.js";
import { cachewright } from "../../test/support/cli.js";
import { folderWith } from "../../test/support/files.js";
import { startOrigin } from "../../test/support/http.js";
import { cacheRule, deployTo, TOKEN, useSandbox } from "../../test/support/sandbox.js";
import { HOST, policyOf, route } from "../../test/support/site.js";

const sandbox = useSandbox();
const POLICY = {
  hosts: [HOST, "example.com"],
  canonicalHost: HOST,
  stripTracking: true,
  signedIn: { cookies: ["session", "user_*"] },
  routes: [
    route("account", "bypass"),
    route("assets", "static"),
    route("live", "micro", { runOn: "worker" }),
    route("pages", "public-html", { otherCookies: "strip" }),
  ],
};
const deployed = () => deployTo(sandbox, compile(policyOf(POLICY)));
const rulesOf = (phase) => sandbox.account.state.rulesets[phase].rules;
const stepsIn = (steps = []) => steps.flatMap((step) => [step, ...stepsIn(step.trace)]);

/** Runs behind an API that is the sandbox's, but for what `change` does to each trace. */
async function doctor(change = () => {}) {
  const api = await startOrigin();
  onTestFinished(api.close);
  const sent = [];
  api.server.removeAllListeners("request").on("request", async (request, response) => {
    const text = Buffer.concat(await request.toArray()).toString();
    const body = text ? JSON.parse(text) : undefined;
    const reply = await sandbox.api(request.method, request.url, body).catch(() => ({ status: 404 }));
    if (request.url.endsWith("/trace") && reply.success) {
      sent.push(body);
      change(reply.result, body);
    }
    response.writeHead(reply.status, { "content-type": "application/json" }).end(JSON.stringify(reply));
  });
  const result = await cachewright(["doctor", "--trace", "--json", "--ownership", "share"], {
    cwd: folderWith({ "policies/site.yaml": POLICY }),
    env: { ...sandbox.env, CLOUDFLARE_BASE_URL: api.url },
  });
  const { findings, trace } = result.json();
  const told = findings.filter(({ check, message }) => check === "trace" || message.includes("trace check"));
  return { code: result.code, trace, sent, findings: told.map(({ severity, message }) => `${severity}: ${message}`) };
}

const finds = (code, ...findings) => ({ code, findings: findings.map((finding) => expect.stringMatching(finding)) });

test("the sandbox serves the SDK's own call, with each phase seeing what the earlier ones made of the request", async () => {
  const rewrite = { uri: { path: { value: "/new" } } };
  await sandbox.setRules(REWRITE_PHASE, [{ expression: "true", action: "rewrite", action_parameters: rewrite }]);
  await sandbox.setRules(CACHE_PHASE, [
    cacheRule('http.request.uri.path eq "/old"', { cache: true }),
    cacheRule('http.request.uri.path eq "/new" and http.cookie eq "a=1; b=2"', { cache: false }),
    cacheRule("true", { cache: true }, { enabled: false }),
  ]);
  const { trace } = await new Cloudflare({ apiToken: TOKEN, baseURL: sandbox.apiUrl }).requestTracers.traces.create({
    account_id: "a",
    method: "GET",
    url: `https://${HOST}/old`,
    cookies: { a: "1", b: "2" },
  });
  const rules = stepsIn(trace).filter(({ type }) => type === "rule");
  expect(rules.map(({ matched, action_parameters }) => [matched, action_parameters])).toEqual([
    [true, rewrite],
    [false, { cache: true }],
    [true, { cache: false }],
  ]);
  expect((await sandbox.api("POST", "/accounts/a/request-tracer/trace", { url: "/old" })).status).toBe(400);
});

test("a deployed zone agrees, each rule is seen to match and to miss, and the origin is asked nothing", async () => {
  await deployed();
  const seen = new Set();
  const result = await doctor(({ trace }) => {
    for (const { step_name, matched } of stepsIn(trace)) seen.add(`${step_name} ${matched}`);
  });
  expect(result).toMatchObject(finds(0));
  expect(result.trace).toEqual({
    requests: result.sent.length,
    verdicts: result.trace.agreed,
    agreed: expect.any(Number),
  });
  const ids = Object.entries(sandbox.account.state.rulesets).flatMap(([phase, { rules }]) =>
    phase.startsWith("http_request") ? rules.map(({ id }) => id) : [],
  );
  expect(ids.filter((id) => !seen.has(`${id} true`))).toEqual([]);
  // The first Cache Rule is the default, which takes every request of the hosts.
  expect(ids.filter((id) => !seen.has(`${id} false`))).toEqual([rulesOf(CACHE_PHASE)[0].id]);
  expect(result.sent.flatMap(({ cookies }) => Object.keys(cookies))).toEqual(
    expect.arrayContaining(["session", expect.stringMatching(/^user_/)]),
  );
  expect([result.sent.filter(({ skip_response }) => !skip_response), sandbox.origin.requests]).toEqual([[], []]);
});

test.each([
  ["by their ids", () => {}],
  ["only by their text", (step) => delete step.step_name],
])("an engine that overlooks a login cookie is caught, with rules named %s", async (_name, rename) => {
  await deployed();
  const result = await doctor(({ trace }, { url, cookies }) => {
    for (const step of stepsIn(trace)) {
      if (url.includes("/pages/") && cookies.session !== undefined && /pages: eligible/.test(step.description))
        step.matched = true;
      rename(step);
    }
  });
  expect(result).toMatchObject(
    finds(
      1,
      /^error: Cloudflare says that this rule matches GET \S+\/pages\/.*cookie: session=.*the opposite: .*pages: eligible/,
      /^error: Cloudflare would cache what the policy does not: .*cookie session/,
    ),
  );
  expect(result.trace.verdicts - result.trace.agreed).toBe(1);
});

test.each([
  [true, 1, /^error: Cloudflare would cache what the policy does not: .*"theirs"/],
  [false, 0, /^warning: Cloudflare would not cache what the policy does: .*"theirs"/],
])("someone else's last rule, with cache %s and beyond the solver, is caught", async (cache, code, finding) => {
  await deployed();
  const theirs = cacheRule("not cf.client.bot", { cache }, { description: "theirs" });
  await sandbox.setRules(CACHE_PHASE, [...rulesOf(CACHE_PHASE), theirs]);
  expect(await doctor()).toMatchObject(finds(code, finding));
});

test("a trace that compared nothing is no success", async () => {
  expect(await doctor()).toMatchObject(finds(1, /^error: .*nothing to trace/));
  await deployed();
  expect(await doctor((result) => delete result.trace)).toMatchObject(finds(1, /^error: Trace shows no Cache Rules/));
  sandbox.account.faults.push({ status: 403, path: "tracer" });
  expect(await doctor()).toMatchObject(finds(1, /^error: The trace check could not run/));
});

test("a request that Trace refuses, and a phase that it leaves out, are told of", async () => {
  await deployed();
  sandbox.account.faults.push({ status: 400, path: "tracer" });
  const result = await doctor((reply) => {
    reply.trace = reply.trace.filter(({ step_name }) => step_name !== REWRITE_PHASE);
  });
  expect(result).toMatchObject(
    finds(0, /^warning: Trace shows no Cache Rules for 1 of/, /never shows the URL Rewrite/),
  );
});
