import { once } from "node:events";
import { buffer } from "node:stream/consumers";
import { brotliCompressSync, createGzip, deflateSync, gzipSync } from "node:zlib";
import { afterAll, beforeAll, expect, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { fileReply, open, send } from "../../test/support/http.js";
import { HOST, route, useSite } from "../../test/support/site.js";
import { startFront } from "./front.js";

const hosts = [HOST, "static.example.com"];
const site = useSite({ hosts, routes: [route("pages", "public-html"), route("files", "static-forever")] });
const THERE = `https://${HOST}`;
const HERE = "http://localhost:8787";
let front = {};

beforeAll(async () => {
  front = await startFront(site.zone, { port: 0, origin: site.origin.url, hosts: () => hosts, onNotice: () => {} });
});
afterAll(() => front.close());

const local = (path, headers, options) =>
  send(front.url, path, { headers: { host: "localhost:8787", ...headers }, ...options });

test("the cache entry is production's, whoever fills it, and the policy's own Host gets it untouched", async () => {
  const path = site.page("/files", { headers: { etag: '"a"', "content-type": "text/css" }, body: `${THERE}/a` });
  const first = await local(path, { "sec-fetch-dest": "style" });
  const own = await local(path, { host: HOST, "sec-fetch-dest": "style" });
  expect([first.cache, first.text, own.cache, own.text]).toEqual(["MISS", `${HERE}/a`, "HIT", `${THERE}/a`]);
  expect(own.headers).toMatchObject({ etag: '"a"', "content-length": "25" });
  expect(own.headers["cache-control"]).toContain("immutable");
  expect(first.headers).toMatchObject({
    "cache-control": "no-store",
    "x-cachewright-cache-control": own.headers["cache-control"],
  });
  // As curl asks.
  expect((await local(path)).headers["cache-control"]).toBe(own.headers["cache-control"]);
});

test.each([
  ["localhost:8787", HERE, THERE],
  ["localhost:8787", "http://127.0.0.1:8787", THERE],
  ["static.example.com.localhost:8787", HERE, THERE],
  ["localhost:8787", "http://localhost:3000", "http://localhost:3000"],
  ["localhost:8787", "null", "null"],
  [HOST, HERE, HERE],
  ["example.org:8787", "http://example.org:8787", "http://example.org:8787"],
])("at %s the origin %s is %s, and may read the response", async (host, origin, seen) => {
  const path = site.page("/api", ({ headers }) => ({ headers: { "access-control-allow-origin": headers.origin } }));
  const { headers } = await local(path, { host, origin });
  expect([site.origin.seen(path)[0].headers.origin, headers["access-control-allow-origin"]]).toEqual([seen, origin]);
});

test("a query, a Referer and a form's fields go in mapped, and cookies and uploads do not", async () => {
  const received = [];
  const path = site.page("/api", async (request) => {
    received.push([String(await buffer(request)), Number(request.headers["content-length"])]);
    return {};
  });
  const form = (url) =>
    `--b\r\ncontent-disposition: form-data; name="a"\r\n\r\n${url}\r\n--b\r\ncontent-disposition: form-data; name="f"; filename="f.txt"\r\n\r\n${HERE}\r\n--b--`;
  const bodies = {
    "multipart/form-data; boundary=b": form,
    "application/x-www-form-urlencoded": (url) => `to=${encodeURIComponent(url)}`,
    "application/json": (url) => JSON.stringify({ url }),
    "application/octet-stream": () => HERE,
  };
  for (const [type, body] of Object.entries(bodies)) {
    const headers = { "content-type": type, referer: `${HERE}/a`, cookie: `back=${HERE}` };
    await local(`${path}?to=${encodeURIComponent(HERE)}`, headers, { method: "POST", body: body(HERE) });
  }
  expect(received).toEqual(Object.values(bodies).map((body) => [body(THERE), body(THERE).length]));
  expect(site.origin.seen(path)[0]).toMatchObject({
    url: `${path}?to=${encodeURIComponent(THERE)}`,
    headers: { host: HOST, referer: `${THERE}/a`, cookie: `back=${HERE}` },
  });
});

test.each([
  ["location", `${THERE}/in?to=${encodeURIComponent(THERE)}`, `${HERE}/in?to=${encodeURIComponent(HERE)}`],
  ["location", "https://static.example.com/", "http://static.example.com.localhost:8787/"],
  ["link", `<${THERE}/a>; rel=next, <https://example.org>`, `<${HERE}/a>; rel=next, <https://example.org>`],
  ["refresh", `0; url=${THERE}`, `0; url=${HERE}`],
  ["set-cookie", `a=${THERE}; Domain=.example.com; Secure; HttpOnly`, `a=${THERE}; HttpOnly`],
  ["set-cookie", "__Secure-a=1; domain=example.com; secure", "__Secure-a=1; secure"],
  ["set-cookie", "__Host-a=1; Path=/; Secure", "__Host-a=1; Path=/; Secure"],
  ["set-cookie", "a=1; SameSite=None; Secure", "a=1; SameSite=None; Secure"],
  ["set-cookie", "a=1; Domain=ample.com", "a=1; Domain=ample.com"],
  [
    "content-security-policy",
    `upgrade-insecure-requests; img-src 'self' ${HOST} example.org; font-src https:; report-uri ${THERE}/r`,
    `img-src 'self' ${HOST} ${HERE} example.org; font-src https: ${HERE}; report-uri ${HERE}/r`,
  ],
  [
    "content-security-policy",
    "script-src *.example.com/js/",
    `script-src *.example.com/js/ ${HERE}/js/ http://*.example.com.localhost:8787/js/`,
  ],
])("%s: %s", async (name, value, expected) => {
  const { headers } = await local(site.page("/api", { headers: { [name]: value } }));
  expect(String(headers[name])).toBe(expected);
});

test("under a host's own local name, a cookie is shared with its siblings", async () => {
  const path = site.page("/api", { headers: { "set-cookie": "a=1; Domain=example.com" } });
  const { headers } = await local(path, { host: "static.example.com.localhost:8787" });
  expect(headers["set-cookie"]).toEqual(["a=1; Domain=example.com.localhost"]);
  expect(site.origin.seen(path)[0].headers.host).toBe("static.example.com");
});

test.each(Object.entries({ gzip: gzipSync, br: brotliCompressSync, deflate: deflateSync }))(
  "text in %s is mapped, in its own charset",
  async (encoding, compress) => {
    const body = compress(Buffer.from(`é ${THERE}`, "latin1"));
    const path = site.page("/api", { headers: { "content-encoding": encoding }, body });
    const { bytes, headers } = await local(path, { "accept-encoding": encoding });
    expect([bytes.toString("latin1"), headers["content-encoding"]]).toEqual([`é ${HERE}`, undefined]);
  },
);

test("an event arrives while its stream is open, and leaving ends the stream", async () => {
  const closings = [];
  const path = site.page("/api", (_request, response) => {
    closings.push(once(response, "close"));
    const gzip = createGzip();
    gzip.pipe(response.writeHead(200, { "content-type": "text/event-stream", "content-encoding": "gzip" }));
    gzip.write(`data: ${THERE}\n\n`);
    gzip.flush();
  });
  const response = await open(front.url, path, { headers: { host: "localhost:8787", "accept-encoding": "gzip" } });
  expect(String(await once(response, "data"))).toBe(`data: ${HERE}\n\n`);
  response.destroy();
  await closings[0];
});

test("mapped text keeps its validator, and has no ranges", async () => {
  const path = site.page("/files", fileReply(Buffer.from(`${THERE}/a`), { "content-type": "text/css" }));
  const { etag } = (await local(path)).headers;
  expect(etag).toBe('"v1"');
  expect(await local(path, { "if-none-match": etag })).toMatchObject({ status: 304, headers: { etag } });
  expect(await local(path, { range: "bytes=10-" })).toMatchObject({ status: 200, text: `${HERE}/a` });
  expect((await local(path, {}, { method: "HEAD" })).headers["content-length"]).toBeUndefined();
});

test("text with no link to map keeps its length, its digest and its ranges", async () => {
  const headers = { "content-type": "text/plain", "content-md5": "kAFQmDzST7DWlj99KOF/cg==" };
  const path = site.page("/files", fileReply(Buffer.from("abc"), headers));
  expect((await local(path)).headers).toMatchObject({ ...headers, "content-length": "3" });
  expect(await local(path, { range: "bytes=1-" })).toMatchObject({ status: 206, text: "bc" });
});

test.each([{}, { "content-type": "text/csv", "content-disposition": "attachment" }])(
  "media and downloads keep their bytes and ranges: %j",
  async (headers) => {
    const path = site.page("/api", fileReply(Buffer.from(`a ${THERE}`), headers));
    expect(await local(path, { range: "bytes=2-" })).toMatchObject({
      status: 206,
      text: THERE,
      headers: { etag: '"v1"', "content-length": "23" },
    });
  },
);

test("sockets work, and code is not kept once one of them announces edits", async () => {
  new WebSocketServer({ server: site.origin.server }).on("connection", (socket, { headers }) =>
    socket.on("message", (text) => socket.send(`${text} from ${headers.origin}`)),
  );
  const echo = async (path) => {
    const socket = new WebSocket(front.url + path, { origin: front.url });
    await once(socket, "open");
    socket.send("hello");
    const [answer] = await once(socket, "message");
    socket.terminate();
    return String(answer);
  };
  const path = site.page("/files", { headers: { "content-type": "text/javascript" } });
  const script = async () => (await local(path, { "sec-fetch-dest": "script" })).text;
  expect(await echo("/chat")).toBe(`hello from ${THERE}`);
  expect([await script(), await script()]).toEqual(["copy 1", "copy 1"]);
  expect(await echo("/_next/hmr")).toBe("hello from http://localhost");
  expect([await script(), await script()]).toEqual(["copy 2", "copy 3"]);
});
