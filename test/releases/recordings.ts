/** What `record.ts` wrote, a folder for each release. A recording is never edited or made again. */
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { brotliCompressSync, brotliDecompressSync } from "node:zlib";

const HERE = fileURLToPath(new URL(".", import.meta.url));

/** Below `golden`, so that no formatter touches it. */
export const recordedPath = (release, ...names) => join(HERE, release, "golden", ...names);

export const RELEASES = readdirSync(HERE).filter((name) => existsSync(recordedPath(name)));

// Brotli, since a state holds each bundle several times, further apart than gzip looks.
export function recorded(release, name) {
  const bytes = readFileSync(recordedPath(release, name));
  return JSON.parse(name.endsWith(".br") ? brotliDecompressSync(bytes) : bytes);
}

export function writeRecording(release, name, value) {
  const text = `${JSON.stringify(value, null, 2)}\n`;
  writeFileSync(recordedPath(release, name), name.endsWith(".br") ? brotliCompressSync(text) : text);
}
