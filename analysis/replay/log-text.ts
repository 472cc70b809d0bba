/** Streams the text of a file, or of stdin for `-`, gzipped or not. */
import { createReadStream } from "node:fs";
import { pipeline, Readable } from "node:stream";
import { StringDecoder } from "node:string_decoder";
import { createGunzip } from "node:zlib";
import { encodingOf, unreadable } from "../../policies/loading/text-file.js";
import { InputError } from "../../policies/schema/problems.js";

/** Larger ones make replay slower, and its peak memory higher. */
const CHUNK = 64 * 1024;

/** How other archives start, and what unpacks them. */
const UNPACKERS = { "425a68": "bzcat", fd377a58: "xzcat", "28b52ffd": "zstdcat", "504b0304": "unzip -p" };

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

export async function* textOf(file: string): AsyncGenerator<string> {
  try {
    let [first, bytes] = await peeked(file === "-" ? process.stdin : createReadStream(file, { highWaterMark: CHUNK }));
    if (first[0] === 0x1f && first[1] === 0x8b)
      [first, bytes] = await peeked(pipeline(bytes, createGunzip({ chunkSize: CHUNK }), () => undefined));
    for (const [start, unpacker] of Object.entries(UNPACKERS))
      if (first.toString("hex", 0, 4).startsWith(start))
        throw new InputError(
          `${file} is compressed, but not with gzip. Pipe it from \`${unpacker}\`, and give - as the log.`,
        );
    // Logs hold whatever visitors sent, so a bad byte must not end the run.
    const encoding = encodingOf(first);
    const [quick, wide] = [new StringDecoder(), new TextDecoder(encoding)];
    for await (const chunk of bytes)
      yield encoding === "utf-8" ? quick.write(chunk) : wide.decode(chunk, { stream: true });
  } catch (error) {
    throw error instanceof InputError ? error : unreadable(file, error);
  }
}
