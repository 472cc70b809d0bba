/**
 * An entry as one value: four bytes of length (big-endian), the meta as JSON, then the body. KV's metadata holds
 * 1 KB and R2's 8 KB, less than real headers can be.
 */

import type { EntryBody, Meta } from "../cache/entry.js";
import { ignore } from "../exchange.js";
import { chunkReader, concatenate, discard, prefixed } from "../http/streams.js";
import { ENTRY_VERSION } from "./addresses.js";
import type { Stored } from "./store.js";

const MAX_META = 2 ** 18;

export function frame({ meta, body }: Stored): EntryBody {
  const json = new TextEncoder().encode(JSON.stringify(meta));
  const head = concatenate([new Uint8Array(4), json]);
  new DataView(head.buffer).setUint32(0, json.length);
  if (body instanceof Uint8Array) return concatenate([head, body]);
  return prefixed(head, body, meta.size === undefined ? undefined : head.length + meta.size);
}

/** Reads the head. The stream is left at the start of the body, which is `offset` bytes in. */
export async function unframe(stream: ReadableStream<Uint8Array>): Promise<{ meta: Meta; offset: number } | undefined> {
  const reader = chunkReader(stream);
  const exactly = async (length: number): Promise<Uint8Array> => {
    const chunks: Uint8Array[] = [];
    for (let left = length; left > 0; ) {
      const chunk = length <= MAX_META && (await reader.next(left));
      if (!chunk) throw new Error("Not an entry");
      chunks.push(chunk);
      left -= chunk.length;
    }
    return concatenate(chunks);
  };
  const read = async (): Promise<{ meta: Meta; offset: number }> => {
    const length = new DataView((await exactly(4)).buffer).getUint32(0);
    return { meta: JSON.parse(new TextDecoder().decode(await exactly(length))), offset: 4 + length };
  };
  const head = await read().catch(ignore);
  reader.rest();
  if (head?.meta?.version === ENTRY_VERSION) return head;
  discard(stream);
  return undefined;
}
