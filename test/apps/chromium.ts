import { execFileSync } from "node:child_process";
import { createHash, createPublicKey } from "node:crypto";
import { request } from "node:http";
import { createServer } from "node:https";
import { pipeline } from "node:stream";
import { afterAll, beforeAll } from "vitest";
import { listen } from "../../local/server.js";
import { launchChromium } from "../browser/chromium.js";
import { HOST } from "../support/site.js";

/** A server's handler that passes requests on, and notes each. */
export const relay = (target, seen) => (incoming, outgoing) => {
  const { method, url: path } = incoming;
  seen.push(path);
  const headers = { "x-forwarded-proto": "https", ...incoming.headers };
  const onward = request(target(), { method, path, headers, agent: false }, (response) =>
    pipeline(response, outgoing.writeHead(response.statusCode, response.rawHeaders), () => {}),
  );
  pipeline(incoming, onward, (error) => error && outgoing.destroy());
  onward.on("error", () => outgoing.destroy());
};

/** A browser that finds the site's host, with HTTPS, at whatever `target` is set to. `seen` holds what it asked for. */
async function startBrowser() {
  const make = `req -x509 -newkey rsa:2048 -nodes -keyout - -days 1 -subj /CN=${HOST}`;
  const pem = execFileSync("openssl", make.split(" "), { stdio: "pipe" });
  const site = { target: "", seen: [], open: 0 };
  const handler = relay(() => site.target, site.seen);
  const server = await listen(
    createServer({ key: pem, cert: pem }, handler).on("request", (_incoming, outgoing) => {
      site.open++;
      outgoing.on("close", () => site.open--);
    }),
  );
  // A browser that only ignores the certificate's error would keep nothing in its own cache.
  const key = createHash("sha256").update(createPublicKey(pem).export({ type: "spki", format: "der" }));
  const browser = await launchChromium(
    [`MAP ${HOST}:443 ${new URL(server.url).host}`],
    `--ignore-certificate-errors-spki-list=${key.digest("base64")}`,
  );
  return Object.assign(site, { browser, close: () => browser.close().then(server.close) });
}

/** A browser for the file's tests, and the rows that they measure, which are printed as a table for the docs. */
export function useMeasuringBrowser() {
  const measuring = { table: [] };
  beforeAll(async () => {
    measuring.site = await startBrowser();
  });
  afterAll(async () => {
    await measuring.site.close();
    console.log(measuring.table.map((row) => `| ${row.join(" | ")} |`).join("\n"));
  });
  return measuring;
}
