import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cachewright } from "../../test/support/cli.js";
import { folderWith } from "../../test/support/files.js";

test("compile reports the deployment, and writes the bundle that it describes", async () => {
  const out = join(folderWith(), "new");
  const report = (await cachewright(["compile", "--env", "prod", "--json", "--out", out])).json();
  const bundle = readFileSync(join(out, "worker.js"));
  expect(report.worker).toMatchObject({
    bytes: bundle.length,
    sha256: createHash("sha256").update(bundle).digest("hex"),
  });
  expect(report.worker.routes).toMatchObject([{ pattern: "www.example.com/api/products*" }]);
  expect([
    report.kvNamespaces.length,
    report.placement.length,
    report.rulesets.http_request_cache_settings.rules.length,
  ]).toEqual([1, 5, 4]);
});
