/** Sends one origin body to the visitor and the stores at once. `tee()` would buffer without bound for the slower. */
import { chunkReader, concatenate, discard, pipeOf } from "./streams.js";
import { TIMED_OUT, within } from "./time-limit.js";
import { ignore } from "./visit.js";

/** Bodies up to this size are collected and stored in one piece. It is also how far a slow visitor may fall behind. */
export const SMALL_BODY = 2 * 2 ** 20;
const STALLED_MS = 5000;

/** Stores a stream, and resolves to whether it did. */
export type Sink = (body: ReadableStream<Uint8Array>) => Promise<boolean>;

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
  private readonly writable: WritableStream<Uint8Array>;
  private readonly writer: WritableStreamDefaultWriter<Uint8Array>;

  constructor(size: number | undefined) {
    ({ readable: this.readable, writable: this.writable } = pipeOf(size));
    this.writer = this.writable.getWriter();
  }

  /** Resolves once the chunk is read, or the reader is gone. */
  write(chunk: Uint8Array): Promise<void> {
    return this.open ? this.writer.write(chunk).catch(() => this.abort()) : Promise.resolve();
  }

  close(): void {
    if (this.open) this.writer.close().catch(ignore);
  }

  /** The reader sees an error, so that a cut-off body cannot pass for a whole one. */
  abort(): void {
    if (this.open) this.writer.abort(new Error("The body was cut off")).catch(ignore);
    this.open = false;
  }

  /** Leaves the rest to the runtime, which copies without JavaScript. */
  takeOver(rest: ReadableStream<Uint8Array>): void {
    this.writer.releaseLock();
    rest.pipeTo(this.writable).catch(ignore);
  }
}

async function writeOrDrop(branch: Branch, chunk: Uint8Array): Promise<void> {
  if ((await within(STALLED_MS, branch.write(chunk))) === TIMED_OUT) branch.abort();
}

async function pump(
  source: ReadableStream<Uint8Array>,
  size: number | undefined,
  visitor: Branch,
  keeper: Keeper,
): Promise<boolean> {
  const reader = chunkReader(source);
  const start: Uint8Array[] = [];
  let total = 0;
  let delivered: Promise<unknown> = Promise.resolve();
  while (total <= SMALL_BODY) {
    const chunk = await reader.next();
    if (!chunk) {
      visitor.close();
      return (size ?? total) === total && total <= keeper.maxSize && keeper.keep(concatenate(start));
    }
    total += chunk.length;
    start.push(chunk);
    delivered = visitor.write(chunk);
  }

  const stores = (await keeper.sinks()).map((sink) => {
    const branch = new Branch(size);
    return { branch, stored: sink(branch.readable).finally(() => branch.abort()) };
  });
  try {
    let chunk: Uint8Array | undefined = concatenate(start.splice(0));
    while (chunk) {
      const piece = chunk;
      await Promise.all([delivered, ...stores.map(({ branch }) => writeOrDrop(branch, piece))]);
      if (total > keeper.maxSize || !stores.some(({ branch }) => branch.open)) {
        for (const { branch } of stores) branch.abort();
        if (visitor.open) visitor.takeOver(reader.rest());
        else discard(reader.rest());
        return false;
      }
      chunk = await reader.next();
      total += chunk?.length ?? 0;
      if (chunk) delivered = visitor.write(chunk);
    }
  } catch (error) {
    for (const { branch } of stores) branch.abort();
    throw error;
  }
  visitor.close();
  for (const { branch } of stores) branch.close();
  return (await Promise.all(stores.map(({ stored }) => stored))).includes(true);
}

export function relay(
  source: ReadableStream<Uint8Array>,
  size: number | undefined,
  keeper: Keeper,
): { body: ReadableStream<Uint8Array>; stored: Promise<boolean> } {
  const visitor = new Branch(size);
  const stored = pump(source, size, visitor, keeper).catch(() => {
    visitor.abort();
    return false;
  });
  return { body: visitor.readable, stored };
}
