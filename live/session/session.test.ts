import { describe, expect, test } from "vitest";
import { fileWith } from "../../test/support/mock-sites.js";
import { cookieHeader } from "./cookie.js";
import { readSession } from "./session.js";

const HOST = "www.example.com";
const PAIRS = "uid=s3cr3t==; theme=dark";
const FUTURE = 4_102_444_800;

const read = (content, url = `https://${HOST}/`) =>
  cookieHeader(readSession(fileWith(content), url, [HOST]).cookies).cookie;

const row = (domain, name, value, expires = FUTURE) =>
  [domain, domain.includes("_.") || domain.startsWith(".") ? "TRUE" : "FALSE", "/", "TRUE", expires, name, value].join(
    "\t",
  );
const TABLE = [
  "# Netscape HTTP Cookie File",
  row("#HttpOnly_.example.com", "uid", "s3cr3t=="),
  row(HOST, "theme", "dark", 0),
  row("example.com", "parent", "1"),
  row(".ample.com", "suffix", "1"),
  row(HOST, "old", "1", 1000),
].join("\n");

const stored = (name, value, domain = HOST) => ({ name, value, domain, path: "/", expires: -1, secure: true });
const STATE = { cookies: [stored("uid", "s3cr3t=="), stored("theme", "dark"), stored("bank", "1", "bank.example")] };

const entry = (url, sent, set = []) => ({
  request: { url, headers: [{ name: "Cookie", value: sent }] },
  response: { headers: set.map((value) => ({ name: "set-cookie", value })) },
});
const HAR = {
  log: {
    entries: [
      entry(`https://${HOST}/login`, "uid=before; flash=1", [
        "uid=s3cr3t==; HttpOnly",
        "flash=; Max-Age=0",
        "theme=dark",
      ]),
      entry("https://ads.example/", "ad=1"),
    ],
  },
};

describe.each([
  ["a Cookie line", `Cookie: ${PAIRS}\n`],
  ["the header's value", PAIRS],
  ["a request's headers", `GET / HTTP/2\nhost: ${HOST}\ncookie: ${PAIRS}\naccept: */*\n`],
  ["a value below its name", `cookie\n${PAIRS}\n`],
  ["Copy as cURL", `curl 'https://${HOST}/' \\\n  -H 'accept: */*' \\\n  -b '${PAIRS}'\n`],
  ["Copy as fetch", `fetch("/", {\n  "headers": {\n    "cookie": "${PAIRS}",\n  }\n});\n`],
  ["a cookies.txt", TABLE],
  ["a cookies.txt with spaces", TABLE.replaceAll("\t", "  ")],
  ["a cookies.txt with a nameless cookie, whose value is no name", `${TABLE}\n${row(HOST, "", "s3cr3t")}`],
  ["a storage state", JSON.stringify(STATE, null, 2)],
  ["an extension's export", JSON.stringify(STATE.cookies)],
  ["a HAR file", JSON.stringify(HAR, null, 2)],
])("%s", (_kind, text) => {
  test("gives this site's live cookies", () => expect(read(text)).toBe(PAIRS));

  test("reads the same from Windows", () =>
    expect(read(Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"))).toBe(PAIRS));
});

test.each([
  ["", "holds no cookies"],
  ["Set-Cookie: uid=s3cr3t", "Copy the Cookie header of a later request"],
  ["Cookie: uid=s3cr3t…", "was shortened"],
  ['{"cookies": [{"name": "uid", "value": s3cr3t}]}', "not valid JSON"],
  ['{"uid": "s3cr3t"}', 'neither "cookies" nor "log"'],
  [`${TABLE}\ns3cr3t`, ":7  This is not a line of a cookies.txt"],
  [`${TABLE}\n${row(HOST, "uid", "s3cr3t", "4 102 444 800")}`, ":7  This is not a line of a cookies.txt"],
  [row("bank.example", "uid", "s3cr3t"), `no cookies for ${HOST}, only for bank.example`],
  [row(HOST, "uid", "s3cr3t", 1000), "has expired"],
  [JSON.stringify({ log: { entries: [entry(`https://${HOST}/`, "")] } }), "with sensitive data"],
])("%j is refused, and not quoted", (text, cause) => {
  expect(() => read(text)).toThrow(cause);
  expect(() => read(text)).not.toThrow("s3cr3t");
});

test("cookies for https go unencrypted only to this machine", () => {
  expect(read(TABLE, "http://localhost:3000/")).toBe(PAIRS);
  expect(() => read(TABLE, `http://${HOST}/`)).toThrow("not encrypted");
});
