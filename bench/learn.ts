/** learn as a whole command, with a session, on a site on loopback. */
import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { createServer, type IncomingMessage } from "node:http";
import { join } from "node:path";
import { promisify } from "node:util";
import { listen } from "../local/server.js";
import type { Measurement } from "./results.js";
import { scratchFolder } from "./scratch-folder.js";

const PAGES = 200;
const SECTIONS = 10;
/** About 50 KB. */
const TEXT = Array.from({ length: 5000 }, (_item, index) => `word${index % 1500}x`).join(" ");

const pathOf = (page: number): string => (page % PAGES ? `/section-${page % SECTIONS}/page-${page % PAGES}` : "/");

/** Each page greets the logged-in user and has a nonce, so that no comparison ends at the first response. */
function pageFor({ url = "", headers }: IncomingMessage, isTranslated: boolean): string {
  const page = Number(/page-(\d+)/.exec(url)?.[1] ?? 0);
  const links = Array.from({ length: 20 }, (_item, step) => `<a href="${pathOf(page * 7 + step)}">more</a>`);
  const greeting = isTranslated && headers["accept-language"]?.startsWith("de") ? "Hallo" : "Hello";
  const name = headers.cookie?.includes("uid=") ? "Alice" : "visitor";
  return `<script src="/assets/app.3f9a1c2b.js" id="${randomUUID()}"></script>${greeting} ${name} ${TEXT} ${links.join("")}`;
}

async function measure(session: string, isTranslated: boolean): Promise<Measurement> {
  const site = await listen(
    createServer((request, response) => {
      const isScript = request.url?.startsWith("/assets/");
      if (!isScript && request.url?.includes(".")) response.writeHead(404).end();
      else if (isScript) response.writeHead(200, { "content-type": "text/javascript" }).end("let a");
      else response.writeHead(200, { "content-type": "text/html" }).end(pageFor(request, isTranslated));
    }),
  );
  try {
    // One more, for the sitemap that it asks for.
    const flags = ["--host", "www.example.com", "--session", session, "--max-pages", `${PAGES + 1}`, "--json"];
    const started = performance.now();
    const { stdout } = await promisify(execFile)(process.execPath, ["dist/cli.js", "learn", site.url, ...flags]);
    const value = performance.now() - started;
    const { policy, urls, requests } = JSON.parse(stdout);
    if (urls < PAGES || !policy.includes("cookies: [uid]") || policy.includes("language: [en, de]") !== isTranslated)
      throw new Error(`learn got the site wrong:\n${policy}`);
    const name = `learn, ${PAGES} pages${isTranslated ? " in two languages" : ""} (${requests} requests)`;
    return { name, value, unit: "ms", atMost: 30_000 };
  } finally {
    await site.close();
  }
}

export async function run(): Promise<Measurement[]> {
  const folder = scratchFolder();
  const session = join(folder, "session.txt");
  writeFileSync(session, `Cookie: _ga=GA1.2; uid=${randomUUID()}; theme=dark`);
  return [await measure(session, false), await measure(session, true)];
}
