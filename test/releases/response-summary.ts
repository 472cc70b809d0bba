import { createHash } from "node:crypto";

const HEADERS = ["content-type", "content-encoding", "etag", "x-page"];

/** What must be the same whichever release serves a stored entry. */
export const summaryOf = ({ status, headers, bytes }) => ({
  status,
  headers: Object.fromEntries(HEADERS.map((name) => [name, headers[name] ?? null])),
  size: bytes.length,
  sha256: createHash("sha256").update(bytes).digest("hex"),
});
