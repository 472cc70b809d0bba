/** Streams a log of any supported kind, gzipped or not. */

import { createReadStream } from "node:fs";
import { pipeline, Readable } from "node:stream";
import { StringDecoder } from "node:string_decoder";
import { createGunzip } from "node:zlib";
import { plural } from "../../policies/decision/words/format.js";
import { parseJson } from "../../policies/loading/input-file.js";
import { encodingOf, unreadable } from "../../policies/loading/text-file.js";
import { InputError } from "../../policies/schema/problems.js";
import { type HarEntry, parseHarEntry } from "./har-entries.js";
import { type Logged, parseLine } from "./log-lines.js";

const MAX_LINE = 64 * 1024;
/** Larger ones make replay slower, and its peak memory higher. */
const CHUNK = 64 * 1024;
const MAX_HAR = 256 * 2 ** 20;

export interface LogCounts {
  requests: number;
  skipped: number;
  /** The number of the first line that could not be read. */
  firstSkipped?: number;
}

/** Undefined when every line was read. */
export const unreadLines = ({ skipped, firstSkipped }: LogCounts): string | undefined =>
  skipped
    ? `${plural(skipped, "line")} of the log could not be read, the first being line ${firstSkipped}.`
    : undefined;

/** The first chunk, and all of them. */
async function peeked(source: Readable): Promise<[Buffer, Readable]> {
  const chunks = source[Symbol.asyncIterator]();
  const { value: first = Buffer.alloc(0) } = await chunks.next();
  async function* again(): AsyncGenerator<Buffer> {
    yield first;
    yield* { [Symbol.asyncIterator]: () => chunks };
  }
  return [first, Readable.from(again(), { highWaterMark: 2 })];
}

async function* textOf(file: string): AsyncGenerator<string> {
  let [first, bytes] = await peeked(file === "-" ? process.stdin : createReadStream(file, { highWaterMark: CHUNK }));
  if (first[0] === 0x1f && first[1] === 0x8b)
    [first, bytes] = await peeked(pipeline(bytes, createGunzip({ chunkSize: CHUNK }), () => undefined));
  // Logs hold whatever visitors sent, so a bad byte must not end the run.
  const encoding = encodingOf(first);
  const [quick, wide] = [new StringDecoder(), new TextDecoder(encoding)];
  for await (const chunk of bytes)
    yield encoding === "utf-8" ? quick.write(chunk) : wide.decode(chunk, { stream: true });
}

export async function readLog(file: string, visit: (logged: Logged) => void): Promise<LogCounts> {
  const counts: LogCounts = { requests: 0, skipped: 0 };
  let number = 0;
  const take = (logged: Logged | undefined): void => {
    if (logged) {
      counts.requests++;
      visit(logged);
    } else {
      counts.skipped++;
      counts.firstSkipped ??= number;
    }
  };
  const takeLine = (written: string): void => {
    number++;
    const line = written.trim();
    if (line && line[0] !== "#") take(written.length > MAX_LINE ? undefined : parseLine(line));
  };

  let rest = "";
  let isHar: boolean | undefined;
  try {
    for await (const text of textOf(file)) {
      rest += text;
      isHar ??= /^\s*\{\s*"log"\s*:\s*\{/.test(rest);
      if (number === 0 && /^\s*\[\s*\{/.test(rest))
        throw new InputError(`${file} is one JSON array. Put a record on each line, as \`jq -c '.[]'\` does.`);
      if (isHar && rest.length > MAX_HAR)
        throw new InputError(`${file} is a HAR file of more than 256 MB. Record less, or use an access log.`);
      if (isHar) continue;
      const lines = rest.split(rest.includes("\n") ? "\n" : "\r");
      // Of a line that is too long, only enough is kept to know that.
      rest = (lines.pop() as string).slice(0, MAX_LINE + 1);
      for (const line of lines) takeLine(line);
    }
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code ? unreadable(file, error) : error;
  }
  if (!isHar) takeLine(rest);
  const entries = isHar
    ? (parseJson(rest.replace(/^\ufeff/, ""), file) as { log?: { entries?: HarEntry[] } }).log?.entries
    : [];
  for (const entry of Array.isArray(entries) ? entries : []) {
    number++;
    take(parseHarEntry(entry));
  }
  if (!counts.requests)
    throw new InputError(
      `${file} has no request that can be read. It takes the common or combined log format, Logpush JSON lines, or HAR.`,
    );
  return counts;
}
