import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { compile, loadPolicy } from "../../policy.js";
import { startOrigin } from "../support/http.js";
import { deployTo, openSandbox, TOKEN } from "../support/sandbox.js";
import { withAuthEndpoint } from "./auth-endpoint.js";
import { OWNER } from "./deployed-names.js";
import { recordingClock } from "./recording-clock.js";
import { RELEASES, recorded } from "./recordings.js";
import { summaryOf } from "./response-summary.js";

describe.each(RELEASES)("what the Worker of %s stored", (release) => {
  const { policy, kv, r2, visits } = recorded(release, "entries.json.br");
  let [sandbox, endpoint] = [];

  async function put(path, entries) {
    for (const [key, base64] of Object.entries(entries)) {
      const response = await fetch(`${sandbox.apiUrl}/accounts/a/${path}/${encodeURIComponent(key)}`, {
        method: "PUT",
        headers: { authorization: `Bearer ${TOKEN}` },
        body: Buffer.from(base64, "base64"),
      });
      expect(await response.json()).toMatchObject({ success: true });
    }
  }

  beforeAll(async () => {
    [sandbox, endpoint] = await Promise.all([openSandbox(), startOrigin()]);
    const deployment = compile(loadPolicy(withAuthEndpoint(policy, endpoint.url)), OWNER);
    const content = recordingClock(Object.values(kv)) + deployment.worker.content;
    await deployTo(sandbox, { ...deployment, worker: { ...deployment.worker, content } });
    const [namespace] = (await sandbox.api("GET", "/accounts/a/storage/kv/namespaces")).result;
    await put(`storage/kv/namespaces/${namespace.id}/values`, kv);
    await put(`r2/buckets/${deployment.r2Buckets[0].name}/objects`, r2);
  });
  afterAll(() => Promise.all([sandbox.close(), endpoint.close()]));

  test.each(visits.map(({ title, ...visit }) => [title, visit]))(
    "is a hit, byte for byte: %s",
    async (_title, { path, headers, answer }) => {
      const response = await sandbox.get(path, headers);
      expect([response.cache, summaryOf(response), sandbox.origin.requests.splice(0)]).toEqual(["HIT", answer, []]);
      // By the real clock the entry is days or years old.
      expect(Number(response.headers.age)).toBeLessThan(3600);
    },
  );
});
