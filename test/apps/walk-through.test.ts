/** Runs the commands of docs/walk-through.md as they are written, in front of Django. */
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startSandbox } from "../../local/sandbox/sandbox.js";
import { pulumiEnvironment, pulumiIn } from "../package/generated-program.js";
import { tarball } from "../package/sources.js";
import { launch, whenReady } from "../support/cli.js";
import { folderWith, ROOT, writeFiles } from "../support/files.js";
import { send } from "../support/http.js";
import { ACCOUNT_ID, TOKEN, ZONE_ID } from "../support/sandbox.js";
import { HOST } from "../support/site.js";
import { useApplication } from "./deployment.js";
import { startDjango } from "./django.js";
import { visitor } from "./visitor.js";
import { VISITS } from "./visits.js";

const COMMANDS = [...readFileSync(join(ROOT, "docs/walk-through.md"), "utf8").matchAll(/```sh\n(.*?)\n```/gs)].flatMap(
  ([, block]) => block.split("\n"),
);
const PAGE = "/articles/first/";

const application = useApplication(startDjango);

async function sessionOf(url) {
  const user = visitor(url, HOST);
  await VISITS.django.secrets[0].become(user, application);
  return user.cookieHeader();
}

test("the walk-through leads from a running site to a verified deploy", async () => {
  const sandbox = await startSandbox({ origin: application.url, plan: "free" });
  onTestFinished(sandbox.close);
  const cookie = await sessionOf(application.url);
  const cwd = join(folderWith({ "cache/session.txt": `Cookie: ${cookie}\n` }), "cache");
  cpSync(await tarball(), join(cwd, "../cachewright.tgz"));
  writeFiles(cwd, { "../gitconfig": "[user]\nname = test\nemail = test@example.com\n" });
  const env = {
    ...pulumiEnvironment({ CLOUDFLARE_BASE_URL: sandbox.apiUrl, CLOUDFLARE_API_TOKEN: TOKEN }),
    ZONE_ID,
    ACCOUNT_ID,
    GIT_CONFIG_GLOBAL: join(cwd, "../gitconfig"),
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
  };
  const shell = (line) => launch("sh", ["-c", `exec ${line}`], { cwd, env });
  const statuses = async (url) => {
    const get = async (headers) => (await send(url, PAGE, { headers: { host: HOST, ...headers } })).cache;
    return [await get(), await get(), await get({ cookie })];
  };

  const output = {};
  for (const written of COMMANDS) {
    const line = written.replace("http://localhost:3000", application.url).replace(`https://${HOST}`, sandbox.zone.url);
    const name = /^npx cachewright (\w+)/.exec(line)?.[1] ?? line;
    if (name === "dev") {
      // Stopping npx would leave the command running.
      const { urls } = await whenReady(shell(`${line.replace("npx ", "node_modules/.bin/")} --port 0`));
      output.dev = await statuses(urls[0]);
      continue;
    }
    const { code, stdout, stderr } = await (line === "pulumi up" ? pulumiIn(cwd, env)("up", {}) : shell(line).done);
    expect(code, `${line}\n${stdout}${stderr}`).toBe(0);
    output[name] = stdout;
    if (line === "pulumi up") output.zone = await statuses(sandbox.zone.url);
  }

  expect(output.dev).toEqual(["MISS", "HIT", "DYNAMIC"]);
  expect(output.diff).toMatch(/^HIGH .* cached/m);
  expect(output.zone).toEqual(["MISS", "HIT", "DYNAMIC"]);
  expect(output.audit).toMatch(/^ok .* session: .*; 0 failed/ms);
  expect((await shell("git ls-files").done).stdout).toMatch(/^(?!.*session\.txt).*policies\/site\.yaml/s);
});
