/** Small sites to learn from, and ways to query the result. */
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { check } from "../../analysis/check/check.js";
import { layOut } from "../../compiler/compile.js";
import { learn } from "../../live/learn/learn.js";
import { decideFor } from "../../live/probe/site-policy.js";
import { listen } from "../../local/server.js";
import { formatKey } from "../../policies/decision/key.js";
import { loadPolicy } from "../../policies/loading/load.js";
import { folderWith } from "./files.js";
import { HOST } from "./site.js";

export const SECRET = "s3cr3t-value";
export const SESSION = `Cookie: _ga=GA1.2; uid=${SECRET}; theme=dark`;
export const TO_LOGIN = { status: 302, headers: { location: "/login" } };

export const links = (...targets) => targets.map((target) => `<a href="${target}">link</a>`).join(" ");
export const file = (type, headers = {}, body = "bytes") => ({ headers: { "content-type": type, ...headers }, body });
export const fileWith = (text) => join(folderWith({ given: text }), "given");

/**
 * `pages` maps a path, or a prefix with `*`, to HTML, to `{ status, headers, body }`, or to a function of the request
 * that gives either. Its `loggedIn` is true with the session's cookie.
 */
export async function serveSite(pages) {
  const requests = [];
  const server = createServer(async ({ method, url, headers }, response) => {
    const { pathname: path, searchParams: query } = new URL(url, "http://site");
    const cookies = Object.fromEntries((headers.cookie ?? "").split("; ").map((pair) => pair.split("=")));
    const request = { method, url, path, query, headers, cookies, loggedIn: cookies.uid === SECRET, response };
    requests.push(request);
    const prefix = Object.keys(pages).find((key) => key.endsWith("*") && path.startsWith(key.slice(0, -1)));
    const page = pages[path] ?? pages[prefix] ?? { status: 404 };
    const reply = typeof page === "function" ? await page(request) : page;
    if (reply === response) return;
    const { status = 200, headers: sent, body = "" } = typeof reply === "string" ? { body: reply } : reply;
    response.writeHead(status, { "content-type": "text/html", ...sent }).end(body);
  });
  const { url, close } = await listen(server);
  onTestFinished(close);
  return { url: `${url}/`, requests, close };
}

/** Every learnt policy must pass `check --strict`, and hold nothing of the session. */
export async function learnFrom(site, { session, paths = [], ...options } = {}) {
  const result = await learn(site.url, paths, {
    host: HOST,
    retryBaseMs: 1,
    ...options,
    session: session && fileWith(session),
  });
  const path = join(folderWith({ "site.yaml": result.policy }), "site.yaml");
  const { errors, warnings } = check(path, { strict: true });
  expect([...errors, ...warnings], result.policy).toEqual([]);
  expect(JSON.stringify(result)).not.toContain(SECRET);
  if (process.env.SHOW) console.log(result.policy, result.requests);
  const policy = loadPolicy(path);
  const decide = (target, headers) => decideFor(policy, `https://${HOST}${target}`, headers);
  return {
    ...result,
    loaded: policy,
    decide,
    cookies: policy.signedIn.cookies,
    notes: result.notes.join("\n"),
    cached: (...targets) => targets.filter((target) => decide(target).cacheable),
    key: (target, headers) => formatKey(decide(target, headers).key),
    billed: layOut(policy).placement.flatMap(({ route, runsOn }) => (runsOn === "worker" ? route : [])),
  };
}

export const learnt = async (pages, options) => learnFrom(await serveSite(pages), options);

/** A front page that greets the logged-in user, and links to these. */
export const front =
  (...targets) =>
  ({ loggedIn }) =>
    `Hello ${loggedIn ? "Alice" : "anonymous"} ${links(...targets)}`;
