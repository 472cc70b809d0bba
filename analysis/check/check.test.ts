import { expect, test } from "vitest";
import { folderWith } from "../../test/support/files.js";
import { HOST } from "../../test/support/site.js";
import { check } from "./check.js";

const PAGES = { name: "pages", match: { paths: ["/*"] }, cache: "public-html" };

function findings(definition) {
  const baseDir = folderWith({ "p.json": { hosts: [HOST], signedIn: { cookies: ["login"] }, ...definition } });
  const { errors, warnings } = check("p.json", { baseDir });
  return [...errors, ...warnings];
}
const report = (definition) =>
  findings(definition).map(({ severity, code, message, env = "" }) => `${severity} ${code} ${message} ${env}`.trim());

test.each(["rules", "worker"])("tests can give a response, on %s", (runOn) => {
  const stored = (response, url = "/a") => ({ request: { url }, response, expect: { stored: true } });
  const tests = [
    stored({}),
    stored({ status: 404 }),
    stored({ status: 500 }),
    stored({ headers: { "Set-Cookie": "a=b" } }),
    stored({ headers: { "content-type": "text/html" } }, "/a.js"),
  ];
  const failed = findings({ routes: [{ ...PAGES, runOn, statusTtl: { 404: 9 } }], tests });
  expect(failed.map(({ message }) => message)).toEqual(
    [
      ["/a", "the route does not store status 500"],
      ["/a", "the origin sets a cookie"],
      ["/a.js", "the origin responds with an HTML page in place of the file"],
    ].map(
      ([url, why]) =>
        `Test failed: GET https://${HOST}${url}: expected stored to be true, and it is false (route pages matches, but ${why}).`,
    ),
  );
});

test("an error in one environment is found without asking for it", () => {
  const environments = { prod: {}, staging: { routes: { pages: { runOn: "rules", key: { country: true } } } } };
  expect(report({ routes: [PAGES], environments })).toEqual([
    expect.stringMatching(/^error plan .*key\.country needs the Enterprise plan.* staging$/),
  ]);
});
