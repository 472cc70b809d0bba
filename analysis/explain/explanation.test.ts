import { expect, test } from "vitest";
import { layOut } from "../../compiler/compile.js";
import { HOST, policyOf, route } from "../../test/support/site.js";
import { explanationOf } from "./explanation.js";

const explained = (site, path = "/a/b") => {
  const policy = policyOf({ routes: [route("a", "public-html", { runOn: "worker" })], ...site });
  return explanationOf(layOut(policy), { method: "GET", url: `https://${HOST}${path}`, headers: {} });
};

test("explain follows a rewrite, and stops at a redirect", () => {
  expect(explained({ stripTracking: true }, "/a/b?gclid=1&id=2")).toMatchObject({
    key: `https://${HOST}/a/b?id=2`,
    dropped: ["gclid"],
  });
  expect(explained({ hosts: [HOST, "example.com"], canonicalHost: "example.com" })).toMatchObject({
    cacheable: false,
    route: null,
    reason: "canonicalHost redirects it to https://example.com/a/b",
  });
});
