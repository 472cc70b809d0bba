import { getVersion } from "@pulumi/cloudflare/utilities.js";
import { version } from "@pulumi/pulumi/version.js";

/** npm refuses an older peer, but other package managers, and its `--legacy-peer-deps`, do not. */
export const PEERS = [
  {
    name: "@pulumi/cloudflare",
    oldest: "6.18.0",
    installed: getVersion,
    risk: "drops `vary` from Cache Rules silently, so one visitor's variant could be served to another",
  },
  {
    name: "@pulumi/pulumi",
    oldest: "3.207.0",
    installed: (): string => version,
    risk: "lets an inline update that follows a failed one delete every resource",
  },
];

export const peerProblems = (): string[] =>
  PEERS.filter(({ installed, oldest }) => installed().localeCompare(oldest, "en", { numeric: true }) < 0).map(
    ({ name, installed, oldest, risk }) =>
      `${name} is ${installed()}, and Cachewright needs ${oldest} or later: an older one ${risk}. Run:\n  npm install "${name}@^${oldest}"`,
  );
