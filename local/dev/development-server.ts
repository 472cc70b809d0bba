/** What tells a framework's development server from the site in production. */
import type { IncomingRequest } from "../server.js";

/** The socket over which Next.js or Vite announces edits. */
export const isHotReload = ({ target, headers }: IncomingRequest): boolean =>
  headers.has("upgrade") &&
  (/\/_next\/[\w-]*hmr\b/.test(target) || headers.get("sec-websocket-protocol") === "vite-hmr");

/** Production has none of these, so nothing that it caches depends on them. */
export const isDevelopmentEndpoint = (request: IncomingRequest): boolean =>
  isHotReload(request) || request.target.includes("/__nextjs");

/** Such a server changes these without changing their URLs. */
export const isCode = ({ headers }: IncomingRequest): boolean =>
  /^(script|style|worker|sharedworker)$/.test(headers.get("sec-fetch-dest") ?? "");
