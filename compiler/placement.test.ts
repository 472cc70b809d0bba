import { expect, test } from "vitest";
import { policyOf } from "../test/support/site.js";
import { layOut } from "./compile.js";

test("a bypass rule for edge authentication that passes the quota is an error, and placement ends", () => {
  const paths = Array.from({ length: 300 }, (_item, index) => `/customer-${index}/*`);
  const auth = { endpoint: { url: "https://auth.example.net/" } };
  const { findings, placement } = layOut(
    policyOf({ maxRules: 3, routes: [{ name: "paid", match: { paths }, cache: "static", auth }] }),
  );
  expect(findings.map(({ message }) => message)).toEqual([expect.stringContaining("Cache Rules, and maxRules has 3")]);
  expect(placement[0].reason).toMatch(/^auth needs the Worker/);
});
