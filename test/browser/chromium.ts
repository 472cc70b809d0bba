import { execSync } from "node:child_process";
import { chromium } from "playwright-core";

/** Names that the host rules leave out fail to resolve, so that nothing leaves the machine. */
export const launchChromium = (hostRules = [], ...args) =>
  chromium.launch({
    executablePath: process.env.CHROMIUM ?? String(execSync("command -v chromium")).trim(),
    args: [
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-quic",
      "--no-proxy-server",
      `--host-resolver-rules=${[...hostRules, "MAP * ~NOTFOUND"].join(", ")}`,
      ...args,
    ],
  });
