/** Sends one origin body to the visitor and the stores at once. `tee()` would buffer without bound for the slower. */

import { ignore } from "../exchange.js";
import { type ChunkReader, chunkReader, concatenate, discard, pipeOf } from "../http/streams.js";
import { TIMED_OUT, within } from "../http/time-limit.js";
import type { EntryBody } from "./entry.js";

/** Bodies up to this size are collected and stored in one piece. It is also how far a slow visitor may fall behind. */
export const SMALL_BODY = 2 * 2 ** 20;
const STALLED_MS = 5000;

/** Stores a body, and resolves to whether it did. Once a stream has ended, `measure` gives its length. */
export type Sink = (body: EntryBody, measure?: () => number) => Promise<boolean>;

/** Does not wait for the stores behind one that has the body. */
export async function firstSuccess(writes: Promise<boolean>[]): Promise<boolean> {
  for (const write of writes) if (await write) return true;
  return false;
}

export interface Keeper {
  maxSize: number;
  /** Stores a whole small body. */
  keep(bytes: Uint8Array): Promise<boolean>;
  /** Opens the stores for a large one. */
  sinks(): Promise<Sink[]>;
}

/** A reader of the body that can drop out without harm to the others. */
class Branch {
  readonly readable: ReadableStream<Uint8Array>;
  open = true;
  private readonly writer: WritableStreamDefaultWriter<Uint8Array>;

  constructor(
    size: number | undefined,
    private readonly onAbort?: () => void,
  ) {
    const { readable, writable } = pipeOf(size);
    this.readable = readable;
    this.writer = writable.getWriter();
  }

  /** Resolves once the chunk is read, or the reader is gone. */
  write(chunk: Uint8Array): Promise<void> {
    return this.open ? this.writer.write(chunk).catch(() => this.abort()) : Promise.resolve();
  }

  close(): void {
    if (this.open) this.writer.close().catch(ignore);
    this.open = false;
  }

  /** The reader sees an error, so that a cut-off body cannot pass for a whole one. */
  abort(): void {
    if (!this.open) return;
    this.open = false;
    this.writer.abort(new Error("The body was cut off")).catch(ignore);
    this.onAbort?.();
  }
}

class Relay {
  readonly visitor: Branch;
  private stores: Branch[] = [];
  private total = 0;
  private delivered: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly reader: ChunkReader,
    private readonly size: number | undefined,
    private readonly keeper: Keeper,
  ) {
    this.visitor = new Branch(size);
  }

  /** Calls `settle` as soon as it is known whether the body is stored, which can be long before its end. */
  async run(settle: (stored: boolean | Promise<boolean>) => void): Promise<void> {
    try {
      const start: Uint8Array[] = [];
      while (this.total <= SMALL_BODY) {
        const chunk = await this.next();
        if (!chunk) return settle(this.total <= this.keeper.maxSize && this.keeper.keep(concatenate(start)));
        start.push(chunk);
      }
      settle(this.openStores(await this.keeper.sinks()));
      await this.stream(concatenate(start.splice(0)));
    } catch {
      for (const branch of [this.visitor, ...this.stores]) branch.abort();
      settle(false);
    }
  }

  /** Reads a chunk and hands it to the visitor, without waiting for the visitor to take it. */
  private async next(): Promise<Uint8Array | undefined> {
    const chunk = await this.reader.next();
    this.total += chunk?.length ?? 0;
    if (chunk) this.delivered = this.visitor.write(chunk);
    else if ((this.size ?? this.total) === this.total) this.visitor.close();
    else throw new Error("The body is shorter than its Content-Length");
    return chunk;
  }

  private openStores(sinks: Sink[]): Promise<boolean> {
    const write = (sink: Sink): Promise<boolean> =>
      new Promise((resolve) => {
        // A store that hangs never resolves, so dropping it counts as a failed write.
        const branch = new Branch(this.size, () => resolve(false));
        this.stores.push(branch);
        sink(branch.readable, () => this.total)
          .then(resolve, () => resolve(false))
          .then(() => branch.abort());
      });
    return firstSuccess(sinks.map(write));
  }

  private async stream(first: Uint8Array): Promise<void> {
    const feed = async (branch: Branch, chunk: Uint8Array): Promise<void> => {
      if (this.total > this.keeper.maxSize || (await within(STALLED_MS, branch.write(chunk))) === TIMED_OUT)
        branch.abort();
    };
    for (let chunk: Uint8Array | undefined = first; chunk; chunk = await this.next()) {
      const piece = chunk;
      await Promise.all([this.delivered, ...this.stores.map((branch) => branch.open && feed(branch, piece))]);
      if (!this.visitor.open && !this.stores.some(({ open }) => open)) return discard(this.reader.rest());
    }
    for (const branch of this.stores) branch.close();
  }
}

export function relay(
  source: ReadableStream<Uint8Array>,
  size: number | undefined,
  keeper: Keeper,
): { body: ReadableStream<Uint8Array>; stored: Promise<boolean> } {
  const running = new Relay(chunkReader(source), size, keeper);
  return {
    body: running.visitor.readable,
    stored: new Promise<boolean>((settle) => running.run(settle)).catch(() => false),
  };
}
