import fc from "fast-check";
import { expect, test } from "vitest";
import { loadPolicy } from "../loading/load.js";
import { decide } from "./decide.js";
import { formatKey } from "./key.js";
import { chooseLanguage, deviceType } from "./request.js";
import { extensionOf, formatUrl, normaliseUrl } from "./url.js";
import { wildcardsOverlap, wildcardTest } from "./wildcard.js";

const policy = loadPolicy({
  hosts: ["example.com", "*.example.com"],
  signedIn: { cookies: ["session", "wp_in_*"], headers: ["x-api-key"] },
  routes: {
    assets: { match: { paths: ["/assets/*"], extensions: ["js"] }, cache: "static-forever" },
    blog: { match: { hosts: ["blog.example.com"], query: ["page"] }, cache: "micro" },
    keyed: {
      match: { paths: ["/k*"] },
      cache: "micro",
      key: {
        query: { exclude: ["ref_*"] },
        ignoreTracking: true,
        cookies: ["a", "b"],
        headers: ["x-h"],
        lowercasePath: true,
        host: "example.com",
      },
    },
    pages: { match: { paths: ["/*"], except: ["/live"] }, cache: "public-html" },
    private: { match: { paths: ["/account/*", "/api/*"], except: ["/api/public"] }, cache: "bypass" },
  },
});
const decided = (url, headers = {}, method = "GET") =>
  decide(policy, {
    method,
    url: url.startsWith("/") ? `https://www.example.com${url}` : url,
    headers: new Headers(headers),
  });

test.each([
  ["/", {}, "cache pages"],
  ["/assets/a/b.JS", {}, "cache assets"],
  ["/assets/a.css", {}, "cache pages"],
  ["/Assets/a.js", {}, "cache pages"],
  ["/account/a", {}, "bypass private"],
  ["/ACCOUNT/a", {}, "bypass private"],
  ["/x/%2e%2E/%61ccount/a", {}, "bypass private"],
  ["/api/public", {}, "cache pages"],
  ["/api/PUBLIC", {}, "bypass private"],
  ["/live", {}, "no-route undefined"],
  ...["//a", "/a;b", "/a\\b", "/a%2fb", "/a%5Cb"].map((path) => [path, {}, "odd-path pages"]),
  ["/a?next=//b;c", {}, "cache pages"],
  ["https://BLOG.example.com.:443/?x&page", {}, "cache blog"],
  ["https://blog.example.com/?pages=1", {}, "cache pages"],
  ["https://notexample.com/", {}, "other-host undefined"],
  ["/", { cookie: "a=1; session=" }, "signed-in-cookie pages"],
  ["/", { cookie: "a=1;\tsession=1" }, "signed-in-cookie pages"],
  ["/", { cookie: "wp_in_3f=1" }, "signed-in-cookie pages"],
  ["/", { cookie: "xsession=1; a=session=1; sessions=1" }, "cache pages"],
  ["/assets/a.js", { cookie: "session=1" }, "cache assets"],
  ["/assets/a.js", { authorization: "" }, "signed-in-header assets"],
  ["/assets/a.js", { "x-api-key": "k" }, "signed-in-header assets"],
])("%s with %o: %s", (url, headers, expected) => {
  const { outcome, route } = decided(url, headers);
  expect(`${outcome} ${route?.name}`).toBe(expected);
});

test("only GET and HEAD are cached", () => {
  expect(["GET", "HEAD", "POST", "OPTIONS"].map((method) => decided("/", {}, method).cacheable)).toEqual([
    true,
    true,
    false,
    false,
  ]);
});

test("a key holds what the route says and nothing else", () => {
  const { key } = decided("/k/A?z=1&utm_medium=x&ref_a=1&a=2&fbclid=1&a=1&&", {
    cookie: "b=2; c=3; a=1",
    "x-h": "v",
    "x-other": "o",
  });
  expect(formatKey(key)).toBe("https://example.com/k/a?a=2&a=1&z=1 header:x-h=v cookie=a=1 cookie=b=2");
});

test("no value can pass for another part of the key", () => {
  const keys = [
    { "x-h": "v", cookie: "a=1" },
    { "x-h": "v cookie=a=1" },
    { "x-h": "v%20cookie=a=1" },
    { "x-h": "" },
    {},
  ].map((headers) => formatKey(decided("/k", headers).key));
  expect(new Set(keys).size).toBe(5);
});

test.each([
  ["HTTP://Example.com:80", "http://example.com/"],
  ["https://a:8443/%7e%41%2f%e9?%62=%3d#x", "https://a:8443/~A%2F%E9?b=%3D"],
  ["https://a/b/./c/../../d/..", "https://a/"],
  ["https://a/../b//c\\ é%zz", "https://a/b//c%5C%20%C3%A9%zz"],
])("%s is normalised to %s", (url, expected) => {
  expect(formatUrl(normaliseUrl(url))).toBe(expected);
});

test("extensions, devices and languages are read as Cloudflare reads them", () => {
  expect(["/a", "/a.", "/.env", "/a.b/c", "/a.tar.GZ"].map(extensionOf)).toEqual(["", "", "", "", "gz"]);
  expect(["Android 14 Mobile Safari", "Android 14 Safari", "iPad Mobile", "Macintosh", null].map(deviceType)).toEqual([
    "mobile",
    "tablet",
    "tablet",
    "desktop",
    "desktop",
  ]);
  expect(
    ["pt-PT", "en;q=0.1, DE", "de;q=0", "*", null].map((header) => chooseLanguage(header, ["en", "de", "pt-br"])),
  ).toEqual(["pt-br", "de", "en", "en", "en"]);
});

test("among forms of one language, the script counts most", () => {
  const chosen = (header) => chooseLanguage(header, ["en", "zh-cn", "zh-tw"]);
  expect(["zh-Hant-HK", "zh-HK", "zh-Hans", "zh"].map(chosen)).toEqual(["zh-tw", "zh-tw", "zh-cn", "zh-cn"]);
});

test("wildcards match as their regular expressions do, and overlap wherever a text matches both", () => {
  const pattern = fc.stringMatching(/^[ab*]{0,5}$/);
  fc.assert(
    fc.property(pattern, pattern, fc.stringMatching(/^[ab]{0,6}$/), (one, other, text) => {
      expect(wildcardTest(one)(text)).toBe(new RegExp(`^${one.replaceAll("*", ".*")}$`).test(text));
      if (wildcardTest(one)(text) && wildcardTest(other)(text)) expect(wildcardsOverlap(one, other)).toBe(true);
    }),
    { seed: 1, numRuns: 3000 },
  );
});
