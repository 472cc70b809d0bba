import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import { BaseCloudflare } from "cloudflare/client";
import { expect, onTestFinished, test, vi } from "vitest";
import { startOrigin } from "../test/support/http.js";
import { ApiFailure, apiClient, resultOf } from "./api-client.js";
import { retryAfter } from "./retry-after.js";

vi.mock("node:timers/promises", () => ({ setTimeout: vi.fn(async () => undefined) }));

/** A call to an API that refuses the first so many, and the seconds that the client waited. */
async function limited(refusals, headers = {}) {
  const api = await startOrigin();
  onTestFinished(api.close);
  const bodies = [];
  api.on("/purge", async (request, _response, count) => {
    bodies.push(String(await request.toArray()));
    const success = count > refusals;
    return {
      status: success ? 200 : 429,
      headers: { "content-type": "application/json", ...headers },
      body: JSON.stringify({ success, errors: [{ code: 1134, message: "limited" }], result: "done" }),
    };
  });
  const waits = [];
  const client = apiClient({ apiToken: "t", baseUrl: api.url, onWait: (wait) => waits.push(wait / 1000) });
  const outcome = await resultOf(client("POST", "/purge", { body: { a: 1 } })).catch((error) => error.message);
  return { outcome, waits, bodies };
}

test("a 429 without Retry-After is waited out, with a growing pause", async () => {
  expect(await limited(7)).toEqual({
    outcome: "done",
    waits: [0.5, 1, 2, 4, 8, 15, 15],
    bodies: Array(8).fill('{"a":1}'),
  });
});

test("Retry-After is respected", async () => {
  expect(await limited(6, { "retry-after": "12" })).toMatchObject({ outcome: "done", waits: Array(6).fill(12) });
});

test("a limit that never lifts fails, but only after the API's block of five minutes would have ended", async () => {
  const { outcome, waits, bodies } = await limited(Infinity);
  expect([outcome, bodies.length]).toEqual(["limited (code 1134)", waits.length + 1]);
  expect(waits.reduce((sum, wait) => sum + wait)).toBeGreaterThan(300);
  expect(await limited(Infinity, { "retry-after": "86400" })).toMatchObject({ outcome, waits: [] });
});

test.each([
  ["7", 7000],
  ["Thu, 01 Jan 1970 00:01:00 GMT", 50_000],
  ["Thu, 01 Jan 1970 00:00:00 GMT", 0],
  ["-1", undefined],
  ["soon", undefined],
])("Retry-After: %s", (value, milliseconds) => {
  expect(retryAfter(new Headers({ "retry-after": value }), 10_000)).toBe(milliseconds);
});

/** An API that gives these responses in turn, and the last one from then on. */
async function scripted(...replies) {
  const api = await startOrigin();
  onTestFinished(api.close);
  api.on("/call", (request, response, count) => {
    const reply = replies[count - 1] ?? replies.at(-1);
    return typeof reply === "function" ? reply(request, response) : reply;
  });
  sleep.mockClear();
  const call = (options) => resultOf(apiClient({ apiToken: "secret", baseUrl: api.url })("GET", "/call", options));
  return { ...api, call, pauses: () => sleep.mock.calls.map(([milliseconds]) => milliseconds) };
}

const DONE = { body: '{"success":true,"result":"done"}' };
const hangUp = ({ socket }) => void socket.destroy();

test.each([{ status: 408 }, { status: 409 }, { status: 500 }, { status: 503 }, hangUp])(
  "%o is retried four times, with backoff",
  async (reply) => {
    const api = await scripted(reply, reply, reply, reply, DONE);
    expect(await api.call()).toBe("done");
    expect(api.pauses().map((pause) => 500 * 2 ** Math.ceil(Math.log2(pause / 500)))).toEqual([500, 1000, 2000, 4000]);
    const down = await scripted(reply);
    await expect(down.call()).rejects.toBeInstanceOf(ApiFailure);
    expect(down.requests).toHaveLength(5);
  },
);

test("a 5xx's Retry-After is respected, and a call that may not be repeated only waits out a 429", async () => {
  const api = await scripted({ status: 503, headers: { "retry-after": "7" } }, DONE);
  expect([await api.call(), api.pauses()]).toEqual(["done", [7000]]);
  const once = await scripted({ status: 429 }, { status: 500 }, DONE);
  await expect(once.call({ maxRetries: 0 })).rejects.toMatchObject({ status: 500 });
});

test.each([
  [{ status: 403, body: '{"errors":[{"code":1,"message":"a"},{"code":2,"message":"b"}]}' }, "a (code 1); b (code 2)"],
  [{ status: 400, body: '{"message":"bad"}' }, "400 bad"],
  [{ status: 400, body: '{"errors":[]}' }, '400 {"errors":[]}'],
  [{ status: 404, body: "<h1>gone" }, "404 <h1>gone"],
  [{ status: 401, body: "" }, "401 status code (no body)"],
  [{ status: 200, body: '{"success":false,"errors":[{"code":3,"message":"c"}]}' }, "c (code 3)"],
  [{ status: 200, body: "<h1>a proxy" }, "the response does not say that it succeeded"],
])("%j fails at once", async (reply, message) => {
  const api = await scripted(reply);
  await expect(api.call()).rejects.toMatchObject({ status: reply.status, message });
  expect(api.requests).toHaveLength(1);
});

test("a connection that breaks and one that stays silent for 30 seconds are told apart", async () => {
  const once = { maxRetries: 0 };
  await expect((await scripted(hangUp)).call(once)).rejects.toThrow("Connection error.");
  const silent = await scripted(() => void vi.advanceTimersByTime(30_000));
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => vi.useRealTimers());
  await expect(silent.call(once)).rejects.toThrow("Request timed out.");
});

function setVariables(values) {
  for (const name of Object.keys(process.env)) if (name.startsWith("CLOUDFLARE_")) vi.stubEnv(name, undefined);
  for (const [name, value] of Object.entries(values)) vi.stubEnv(`CLOUDFLARE_${name}`, value);
  onTestFinished(() => vi.unstubAllEnvs());
}

test.each([
  { API_TOKEN: " t\n" },
  { API_KEY: "k", EMAIL: "a@example.com" },
  { API_USER_SERVICE_KEY: "s" },
  { API_TOKEN: "t", CUSTOM_HEADERS: "X-Proxy: a:b\nnot a header\nAuthorization: Basic c" },
])("%j gives the headers that it gives in the SDK", async (variables) => {
  const api = await scripted(DONE);
  setVariables({ ...variables, BASE_URL: `${api.url}/` });
  await apiClient()("GET", "/call");
  await new BaseCloudflare().get("/call");
  const [ours, theirs] = api.requests.map(({ headers }) =>
    Object.fromEntries(Object.entries(headers).filter(([name]) => !/^(x-stainless-|user-agent)/.test(name))),
  );
  expect(ours).toEqual(theirs);
});

test("nothing is sent with no token or a malformed one, and the error does not quote it", async () => {
  const api = await scripted(DONE);
  setVariables({ BASE_URL: api.url });
  await expect(apiClient()("GET", "/call")).rejects.toThrow("Set CLOUDFLARE_API_TOKEN");
  const error = await apiClient({ apiToken: "top\nsecret" })("GET", "/call").catch((thrown) => thrown);
  expect(inspect(error)).toMatch(/^(?!.*secret).*no HTTP header allows/s);
  expect(api.requests).toEqual([]);
});
