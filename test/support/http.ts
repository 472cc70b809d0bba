import { createServer, request } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { vi } from "vitest";
import { listen } from "../../local/server.js";

export { sleep };

/** Resolves once the headers are in, with the body still to be read. The path goes out exactly as written. */
export function open(base, path, { method = "GET", headers = {}, body, signal, agent = false } = {}) {
  return new Promise((resolve, reject) => {
    request(base, { path, method, headers, signal, agent, maxHeaderSize: 2 ** 17 }, resolve)
      .on("error", reject)
      .end(body);
  });
}

/** Bodies arrive as they were sent, not decoded. */
export async function send(base, path, options) {
  const response = await open(base, path, options);
  const bytes = Buffer.concat(await response.toArray());
  return {
    status: response.statusCode,
    headers: response.headers,
    cache: response.headers["cf-cache-status"],
    bytes,
    text: bytes.toString(),
  };
}

/**
 * A real origin. `on(path, reply)` sets what a path answers: `{ status, headers, body, delay }`, or a function of
 * the request, the response and the count of requests so far, which returns that or answers by itself.
 */
export async function startOrigin() {
  const replies = new Map();
  const requests = [];
  const pathOf = (url) => url.split("?")[0];
  const seen = (path) => requests.filter(({ url }) => pathOf(url) === path);
  const server = createServer({ maxHeaderSize: 2 ** 17 }, async (incoming, outgoing) => {
    requests.push({ method: incoming.method, url: incoming.url, headers: incoming.headers });
    const count = seen(pathOf(incoming.url)).length;
    const given = replies.get(pathOf(incoming.url)) ?? {};
    const reply = typeof given === "function" ? await given(incoming, outgoing, count) : given;
    if (!reply || reply === outgoing) return;
    const { status = 200, headers = {}, body = `copy ${count}`, delay = 0 } = reply;
    if (delay) await sleep(delay);
    const length = status === 304 || status === 204 ? {} : { "content-length": Buffer.byteLength(body) };
    outgoing.writeHead(status, { "content-type": "text/plain", ...length, ...headers }).end(body);
  });
  return { ...(await listen(server)), server, requests, seen, on: (path, reply) => replies.set(path, reply) };
}

/** A reply that honours Range, as a file server does. */
export const fileReply =
  (bytes, headers = {}) =>
  ({ headers: { range, "if-range": ifRange } }) => {
    const all = { etag: '"v1"', "content-type": "video/mp4", ...headers };
    const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(range ?? "") ?? [];
    if (first === undefined || (ifRange && ifRange !== all.etag)) return { headers: all, body: bytes };
    const start = first ? Number(first) : bytes.length - Number(last);
    const end = first && last ? Math.min(Number(last), bytes.length - 1) : bytes.length - 1;
    if (start >= bytes.length)
      return { status: 416, headers: { "content-range": `bytes */${bytes.length}` }, body: "" };
    return {
      status: 206,
      headers: { ...all, "content-range": `bytes ${start}-${end}/${bytes.length}` },
      body: bytes.subarray(start, end + 1),
    };
  };

/** A promise and the function that resolves it. */
export function latch() {
  let release = () => {};
  const opened = new Promise((resolve) => {
    release = resolve;
  });
  return { opened, release };
}

/** Retries until the check passes, and gives what it returns. vi.waitFor's own second is too short on a busy machine. */
export const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 100 });
