/** Moving bodies without holding them whole. */
import type { EntryBody } from "../cache/entry.js";
import { ignore } from "../exchange.js";
import type { ByteRange } from "./range.js";

const CHUNK = 256 * 1024;

/** With a size the stream also gives its message a Content-Length, and fails if it ends early. */
export const pipeOf = (size: number | undefined): IdentityTransformStream =>
  size === undefined ? new IdentityTransformStream() : new FixedLengthStream(size);

/** An unread body keeps its connection open, and a Worker has only six. */
export function discard(body: EntryBody | null | undefined): void {
  if (body instanceof ReadableStream) body.cancel().catch(ignore);
}

export interface ChunkReader {
  /** Undefined at the end. */
  next(limit?: number): Promise<Uint8Array | undefined>;
  /** Hands the rest back as a stream. */
  rest(): ReadableStream<Uint8Array>;
}

/** Reads what has arrived, in large pieces: the default reader's 4 KB would cost a turn of JavaScript each. */
export function chunkReader(stream: ReadableStream<Uint8Array>): ChunkReader {
  const releasing = (reader: { releaseLock(): void }) => (): ReadableStream<Uint8Array> => {
    reader.releaseLock();
    return stream;
  };
  let reader: ReadableStreamBYOBReader;
  try {
    reader = stream.getReader({ mode: "byob" });
  } catch {
    // A stream that a script feeds may hand out only whole chunks.
    const whole = stream.getReader();
    return { next: async () => (await whole.read()).value, rest: releasing(whole) };
  }
  let buffer = new ArrayBuffer(CHUNK);
  return {
    async next(limit = CHUNK) {
      const { value, done } = await reader.read(new Uint8Array(buffer, 0, Math.min(limit, CHUNK)));
      if (done) return undefined;
      buffer = value.buffer as ArrayBuffer;
      return value.slice();
    },
    rest: releasing(reader),
  };
}

export function concatenate(chunks: Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
  let offset = 0;
  for (const chunk of chunks) {
    whole.set(chunk, offset);
    offset += chunk.length;
  }
  return whole;
}

export const readWhole = async (stream: ReadableStream<Uint8Array>): Promise<Uint8Array> =>
  new Uint8Array(await new Response(stream).arrayBuffer());

/**
 * A stream of what `produce` writes, which may read from `source`. The runtime cannot pipe one transform stream
 * into another, so the chunks pass through JavaScript.
 */
function derive(
  source: ReadableStream<Uint8Array>,
  size: number | undefined,
  produce: (reader: ChunkReader, write: (chunk: Uint8Array) => Promise<void>) => Promise<void>,
): ReadableStream<Uint8Array> {
  const { readable, writable } = pipeOf(size);
  const writer = writable.getWriter();
  const reader = chunkReader(source);
  produce(reader, (chunk) => writer.write(chunk))
    .then(() => writer.close())
    .catch((error) => writer.abort(error))
    .finally(() => discard(reader.rest()))
    .catch(ignore);
  return readable;
}

/** Reads a body until `isEnough` holds of its start, or it ends. Gives that start, and the whole body again. */
export async function peek(
  source: ReadableStream<Uint8Array>,
  size: number | undefined,
  isEnough: (start: Uint8Array) => boolean | Promise<boolean>,
): Promise<{ start: Uint8Array; body: ReadableStream<Uint8Array> }> {
  const reader = chunkReader(source);
  let start: Uint8Array = new Uint8Array();
  for (let chunk = await reader.next(); chunk; chunk = await reader.next()) {
    start = concatenate([start, chunk]);
    if (await isEnough(start)) break;
  }
  return { start, body: prefixed(start, reader.rest(), size) };
}

/** `size` is that of both together. */
export const prefixed = (
  head: Uint8Array,
  rest: ReadableStream<Uint8Array>,
  size: number | undefined,
): ReadableStream<Uint8Array> =>
  derive(rest, size, async (reader, write) => {
    for (let chunk: Uint8Array | undefined = head; chunk; chunk = await reader.next()) await write(chunk);
  });

/** For bodies whose source cannot seek. */
export function slice(body: EntryBody, { offset, length }: ByteRange): EntryBody {
  if (body instanceof Uint8Array) return body.subarray(offset, offset + length);
  return derive(body, length, async (reader, write) => {
    for (let position = 0; position < offset + length; ) {
      const chunk = await reader.next(offset + length - position);
      if (!chunk) break;
      if (position + chunk.length > offset) await write(chunk.subarray(Math.max(0, offset - position)));
      position += chunk.length;
    }
  });
}
